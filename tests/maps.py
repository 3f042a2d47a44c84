"""Made-up rasters and polygons, and a flood over them."""

import json

import numpy as np

CORNER = (382000, 6354000)  # as large as those of UTM


def write_asc(path, heights, corner=CORNER, size=2):
    rows, columns = heights.shape
    header = f"ncols {columns}\nnrows {rows}\nxllcorner {corner[0]}\nyllcorner {corner[1]}\ncellsize {size}"
    np.savetxt(path, heights, "%.17g", header=header, comments="")
    return str(path)


def write_polygons(path, polygons):
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}} for rings in polygons]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def flood(terrain, **tables):
    return {
        "tables": {"terrain": {"file": str(terrain)}},
        "equation": {"name": "shallow-water", "bed": "terrain(x, y)"},
        "grid": {"raster": "terrain"},
        "time": {"end": 1},
        "initial": [{"h": "2 - bed", "u": 0, "v": 0}],
        "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "wall"),
    } | tables


def hump(shape, east, north, width):
    """On a raster's cells, with north up. Places and the width are shares of its sides."""
    y, x = np.meshgrid(*((np.arange(count) + 0.5) / count for count in shape), indexing="ij")
    return np.exp(-((x - east) ** 2 + (1 - y - north) ** 2) / width**2)
