"""The x–t plane: the paths of the jumps, over a field."""

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.plots import paths
from shockad_cli.results.result import Result

MOST_COLUMNS = 2000  # more than the figure has pixels
REACH = 1 / 30  # of the run: how far from its own time a saved field is shown


def _bands(time: Array) -> Array:
    """The start and the end of each saved time's band. Blending distant times would show waves that never were."""
    middles, reach = (time[1:] + time[:-1]) / 2, REACH * time[-1] * (1 + 1e-9)
    starts = np.maximum(np.append(time[0], middles), time - reach)
    return np.column_stack([starts, np.minimum(np.append(middles, time[-1]), time + reach)])


def waves(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    paths.require_history(result)
    if "shock" not in result:
        raise InputError(
            'a black-box run seeks no jumps, so it has no waves to draw. Run it with method = "conservative".'
        )
    figure.set_size_inches(6.8, 5.2)
    axes, cells, bands = figure.subplots(), len(result["x"]), _bands(result["time"])
    faces = np.linspace(0, cells, min(cells, MOST_COLUMNS) + 1).round().astype(int)
    edges = result["x"][0] + (faces - 0.5) * paths.cell_width(result)
    values = np.full((bands.size - 1, len(faces) - 1), np.nan)  # every other row is the gap between two bands
    values[::2] = np.add.reduceat(result["solution"][:, row or 0], faces[:-1], axis=1) / np.diff(faces)
    # Light enough for the paths to stand out, and never the white of a gap.
    greys = ListedColormap(matplotlib.colormaps["Greys"](np.linspace(0.12, 0.62, 256)))
    low, high, bulk = np.nanpercentile(values, [0, 100, 99])
    peaked = 0.01 < (bulk - low) / (high - low or 1) < 0.5  # the peak of a collision would wash out the rest
    mesh = axes.pcolormesh(edges, bands.ravel(), values, cmap=greys, vmax=bulk if peaked else None, rasterized=True)
    figure.colorbar(mesh, label=result["field"][row or 0], extend="max" if peaked else "neither")
    paths.draw_positions(axes, result, upright=True)
    axes.set(xlabel="x", ylabel="t", xlim=(edges[0], edges[-1]), ylim=(0, result["time"][-1]))
    notes = [] if len(result["shock"]) else ["no jumps were found"]
    if (bands[1:, 0] > bands[:-1, 1]).any():
        notes.append(f"the field was saved at {len(bands)} times: run with --set output.times=200 to fill the plane")
    axes.set_title("\n".join(notes), fontsize=8, loc="right")
    if len(result["shock"]):
        figure.legend(handles=paths.key(result), loc="outside lower center", ncols=5)
