"""The conservation laws, one a file."""

from shockad_cli.equations.base import Equation
from shockad_cli.equations.burgers import Burgers
from shockad_cli.equations.euler import Euler

EQUATIONS: dict[str, type[Equation]] = {kind.name: kind for kind in (Burgers, Euler)}
