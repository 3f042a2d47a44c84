"""NACA's four- and five-digit sections, by the formulas of its reports 460 and 537."""

import re

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading.airfoils.section import Section, section_of

NAME = re.compile(r"naca[ _-]*([0-9]{4,5})", re.IGNORECASE)
STATIONS = 201  # along each surface
# By the second and third digits: where the mean line's two cubics join, k1 for a design lift of 0.3, and k2 / k1.
MEAN_LINES = {
    "10": (0.0580, 361.4, 0.0),
    "20": (0.1260, 51.64, 0.0),
    "30": (0.2025, 15.957, 0.0),
    "40": (0.2900, 6.643, 0.0),
    "50": (0.3910, 3.230, 0.0),
    "21": (0.1300, 51.99, 0.000764),
    "31": (0.2170, 15.793, 0.00677),
    "41": (0.3180, 6.520, 0.0303),
    "51": (0.4410, 3.191, 0.1355),
}


def _half_thickness(x: Array, thickness: float) -> Array:
    """The last coefficient is 0.1036 in place of 0.1015, which closes the trailing edge."""
    return 5 * thickness * (0.2969 * np.sqrt(x) - 0.1260 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)


def _four_digit_line(digits: str, x: Array) -> Array:
    camber, crest = int(digits[0]) / 100, int(digits[1]) / 10
    if not camber:
        return np.zeros_like(x)
    if not crest:
        raise InputError(f"NACA {digits} has camber, but no place for it. Make the second digit 1 to 9, as in 2412.")
    return camber * (1 - ((x - crest) / np.where(x < crest, crest, 1 - crest)) ** 2)


def _five_digit_line(digits: str, x: Array) -> Array:
    if digits[1:3] not in MEAN_LINES:
        raise InputError(
            f"NACA {digits} is no five-digit section: its second and third digits must be one of "
            f"{', '.join(MEAN_LINES)}. For another series, give a coordinate file."
        )
    joint, k1, reflex = MEAN_LINES[digits[1:3]]
    cubic = np.where(x < joint, 1, reflex) * (x - joint) ** 3
    return int(digits[0]) / 2 * k1 / 6 * (cubic - reflex * (1 - joint) ** 3 * x + joint**3 * (1 - x))


def naca_section(name: str) -> Section | None:
    """None if the text is no name like "naca0012" or "NACA 23012"."""
    if not (found := NAME.fullmatch(name.strip())):
        return None
    digits = found[1]
    if digits.endswith("00"):
        raise InputError(f"NACA {digits} has no thickness. Give it in the last two digits, in percent of the chord.")
    x = (1 - np.cos(np.linspace(0, np.pi, STATIONS))) / 2
    height = (_four_digit_line if len(digits) == 4 else _five_digit_line)(digits, x)
    normal = 1j * np.exp(1j * np.arctan(np.gradient(height, x, edge_order=2)))
    offset = _half_thickness(x, int(digits[-2:]) / 100) * normal
    mean_line = x + 1j * height
    outline = np.concatenate([[1], (mean_line - offset)[-2:0:-1], [0], (mean_line + offset)[1:-1], [1]])
    try:
        return Section(section_of(outline.real, outline.imag).points)
    except InputError as error:
        raise InputError(f"NACA {digits} is too thick for its camber, so its surface folds. Reduce either.") from error
