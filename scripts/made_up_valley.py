"""A made-up valley with houses, for the case `flood` and the benchmark. Run it to write the case's files again."""

import json
from pathlib import Path

import numpy as np

CORNER = np.array([412000, 5623000])  # south-west, in metres, of the size that UTM has
SIZE = np.array([420, 320])
# From the corner: the centre of each, its length and width, and its angle in degrees.
HOUSES = (
    (110, 212, 24, 14, 10),
    (150, 172, 20, 16, 0),
    (192, 204, 26, 14, -20),
    (204, 142, 22, 16, -25),
    (250, 170, 20, 16, -25),
    (290, 206, 26, 14, 0),
)


def ground(x, y):
    """The height at a place, measured from the corner. The valley falls to the east, and has a channel and a knoll."""
    across = y - 160 - 26 * np.sin(x / 62)
    valley = 40 - 0.022 * x + 9 * (1 - np.exp(-((across / 135) ** 4))) - 0.5 * np.exp(-((across / 14) ** 2))
    knoll = 2.5 * np.exp(-((x - 275) ** 2 + (y - 112) ** 2) / 16**2)
    return valley + knoll + 0.08 * np.sin(x / 13) * np.cos(y / 11)


def outlines():
    """Each as (corner, x or y), from the valley's corner."""
    for x, y, length, width, angle in HOUSES:
        corners = np.array([-1, 1, 1, -1, -1]) * length / 2 + 1j * np.array([-1, -1, 1, 1, -1]) * width / 2
        turned = x + 1j * y + corners * np.exp(1j * np.radians(angle))
        yield np.column_stack([turned.real, turned.imag]).round(1)


def write(folder, cell):
    columns, rows = (SIZE / cell).round().astype(int)
    x, y = np.meshgrid((np.arange(columns) + 0.5) * cell, (np.arange(rows)[::-1] + 0.5) * cell)
    head = f"ncols {columns}\nnrows {rows}\nxllcorner {CORNER[0]}\nyllcorner {CORNER[1]}\ncellsize {cell}"
    np.savetxt(folder / "flood-terrain.asc", ground(x, y), "%.3f", header=head, comments="")
    shapes = ({"type": "Polygon", "coordinates": [(CORNER + each).tolist()]} for each in outlines())
    features = ",\n".join(json.dumps({"type": "Feature", "properties": {}, "geometry": shape}) for shape in shapes)
    (folder / "flood-houses.geojson").write_text(f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n')


if __name__ == "__main__":
    write(Path(__file__).absolute().parents[1] / "cases", cell=4)
