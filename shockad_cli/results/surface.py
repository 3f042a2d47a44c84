"""An airfoil's two surfaces, and the files that hold them."""

from collections.abc import Mapping

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.results.sheets import as_csv

FIRST_COLUMNS = ("surface_point", "side", "x", "y")


def surfaces(count: int) -> dict[str, Array]:
    """The indices of each surface's points, from the nose, among so many round the section."""
    return {"upper": np.arange(count // 2, count), "lower": np.arange(count // 2)[::-1]}


def surface_csv(arrays: Mapping[str, Array]) -> str:
    points = arrays["surface_point"]
    sides = np.where(np.isin(points, surfaces(len(points))["upper"]), "upper", "lower")
    columns = list(zip(FIRST_COLUMNS, (points, sides, arrays["surface_x"], arrays["surface_y"]), strict=True))
    if "surface_cp" in arrays:
        columns.append(("cp", arrays["surface_cp"]))
    if "surface_cp_tangent" in arrays:
        columns += zip((f"d_cp/d_{name}" for name in arrays["parameter"]), arrays["surface_cp_tangent"], strict=True)
    if "surface_sensitivity" in arrays:
        columns += zip(
            (f"sensitivity {name}" for name in arrays["objective"]), arrays["surface_sensitivity"], strict=True
        )
    return as_csv(zip(*([name, *values.tolist()] for name, values in columns), strict=True))


def selig_points(arrays: Mapping[str, Array]) -> str:
    """The wall's nodes, from the trailing edge along the upper surface and back along the lower one."""
    return "".join(
        f"{x:.12f} {y: .12f}\n" for x, y in zip(arrays["node_x"][0, ::-1], arrays["node_y"][0, ::-1], strict=True)
    )
