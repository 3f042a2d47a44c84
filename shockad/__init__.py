"""The public interface of `shockad_cli`, under the name of the program."""

from shockad_cli import *  # noqa: F403
from shockad_cli import __all__ as __all__
