"""The three shock methods, with one interface. This is the one place that chooses among them."""

from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.methods import BLACK_BOX, CONSERVATIVE, RANKINE_HUGONIOT
from shockad_cli.shocks.line.methods.base import ShockMethod
from shockad_cli.shocks.line.methods.conservative import Conservative
from shockad_cli.shocks.line.methods.rankine_hugoniot import RankineHugoniot

METHODS = {BLACK_BOX: ShockMethod, CONSERVATIVE: Conservative, RANKINE_HUGONIOT: RankineHugoniot}


def method_of(problem: LineProblem) -> ShockMethod:
    return METHODS[problem.shocks](problem)
