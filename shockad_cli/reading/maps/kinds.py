"""Tells a raster or polygons from a table of points, by the start of the file."""

import re
from pathlib import Path

HEAD_BYTES = 4096
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ENCODING_BYTES = b"\0\xef\xbb\xbf\xfe\xff"  # of byte order marks and wide characters
SUFFIXES = {".xyz": "xyz", ".geojson": "geojson", ".tif": "geotiff", ".tiff": "geotiff"}


def map_format(path: Path) -> str | None:
    """None for any other file, or one that cannot be read."""
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except (OSError, ValueError):
        head = b""
    if head.startswith(TIFF_MARKS):
        return "geotiff"
    text = head.translate(None, ENCODING_BYTES).lower()
    if re.match(rb'\s*\{\s*"', text):
        return "geojson"
    if re.search(rb"\bn(cols|rows)\b", text) and re.search(rb"\b[xy]llc", text):
        return "esri"
    return SUFFIXES.get(path.suffix.lower())
