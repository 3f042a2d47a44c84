"""An airfoil's section, from a coordinate file, a NACA name or a list of points."""

from shockad_cli.reading.airfoils.file import read_section
from shockad_cli.reading.airfoils.naca import naca_section
from shockad_cli.reading.airfoils.section import Section, section_of

__all__ = ["Section", "naca_section", "read_section", "section_of"]
