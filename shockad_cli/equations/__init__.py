"""The conservation laws, one a file."""

from shockad_cli.equations.advection import Advection
from shockad_cli.equations.base import Equation
from shockad_cli.equations.buckley_leverett import BuckleyLeverett
from shockad_cli.equations.burgers import Burgers
from shockad_cli.equations.custom import Custom
from shockad_cli.equations.euler import Euler
from shockad_cli.equations.shallow_water import ShallowWater
from shockad_cli.equations.traffic import Traffic

EQUATIONS: dict[str, type[Equation]] = {
    kind.name: kind for kind in (Burgers, Advection, Traffic, BuckleyLeverett, ShallowWater, Euler, Custom)
}
