"""Refuses longitudes and latitudes. Taken as lengths, they would make every slope 100,000 times too steep."""

from pathlib import Path

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError

FINEST_IN_LENGTHS = 0.02  # a cell or a polygon that is smaller may be in degrees: this is about 2 km


def looks_like_degrees(x: Array, y: Array, detail: float) -> bool:
    """A laboratory's model has fine detail too, but it lies near its origin."""
    in_range = abs(x).max() <= 361 and abs(y).max() <= 91
    distance = max(abs(x).min(), abs(y).min())
    return bool(in_range and detail < FINEST_IN_LENGTHS and distance > max(1, np.ptp(x), np.ptp(y)))


def is_projected(path: Path) -> bool | None:
    """What the .prj file beside it says, if there is one."""
    try:
        with path.with_suffix(".prj").open("rb") as file:
            head = file.read(200).upper()
    except (OSError, ValueError):
        return None
    if b"PROJCS" in head or b"PROJCRS" in head:
        return True
    return False if b"GEOG" in head else None


def in_degrees(path: Path, command: str) -> InputError:
    return InputError(
        f"the coordinates in {path} seem to be degrees of longitude and latitude. Project it to metres, as with "
        f"`{command}`, where CODE is that of the place's UTM zone. If they are lengths, add projected = true."
    )
