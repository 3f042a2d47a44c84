"""Reads a raster: ESRI ASCII, XYZ or GeoTIFF."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.maps.degrees import in_degrees, is_projected, looks_like_degrees
from shockad_cli.reading.text import read_text

HEADER_KEYS = (
    *("ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"),
    *(f"{axis}ll{place}" for axis in "xy" for place in ("corner", "center")),
)
SPELLINGS = {"xllcentre": "xllcenter", "yllcentre": "yllcenter", "nodata": "nodata_value"}
USUAL_NO_DATA = (-9999, -32768, -32767, -99999)  # in a file that does not state its own
HUGE = 1e30  # the ends of single precision mark no data too, however they were rounded
OFF_LATTICE = 0.1  # of a cell: how far rounding may have moved a point
COLUMN_NAMES = (("x", "east", "easting"), ("y", "north", "northing"), ("z", "elevation", "height", "value"))
PIECE = 2**22  # characters that are split at once


@dataclass(frozen=True)
class RasterData:
    x: tuple[float, float]  # the outer edges of the first and of the last column
    y: tuple[float, float]  # the same of the rows
    values: Array  # as (row, column), with NaN for no data
    projected: bool | None = None  # if the file says


def check_shape(rows: float, columns: float) -> None:
    if min(rows, columns) < 2:
        raise InputError(f"a raster needs at least 2 rows and 2 columns, but this has {rows:g} and {columns:g}.")
    if rows * columns > limits.RASTER_CELLS:
        raise InputError(
            f"{columns:g} × {rows:g} cells are over the limit of {limits.RASTER_CELLS}. Crop or coarsen the raster."
        )


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(f"{quoted(word)} is not a number. Correct it, or export the raster again.") from None


def _numbers(text: str) -> Array:
    parts, start = [np.empty(0)], 0
    while start < len(text):
        gap = re.compile(r"\s|\Z").search(text, min(start + PIECE, len(text)))
        assert gap
        words, start = text[start : gap.end()].split(), gap.end()
        parts.append(np.fromiter(map(_number, words), float, len(words)))
    return np.concatenate(parts)


def _header(text: str) -> tuple[dict[str, float], str]:
    """Its keys, and the rest of the text. A value may stand before its key."""
    header: dict[str, float] = {}
    for line in re.finditer(r"\S.*", text):
        words = line[0][:200].lower().replace("=", " ").split()[:2]
        words = [SPELLINGS.get(word, word) for word in words]
        key = next((word for word in words if word in HEADER_KEYS), None)
        if key is None:
            return header, text[line.start() :]
        if len(words) < 2 or key in header:
            raise InputError(f"the header must give `{key}` once, with a value on the same line.")
        header[key] = _number(words[1 - words.index(key)])
    return header, ""


def _stated(header: dict[str, float], *keys: str) -> float:
    value = next((header[key] for key in keys if key in header), np.nan)
    if not np.isfinite(value):
        raise InputError(f"the header has no number for `{'` or `'.join(keys)}`. Add it, before the values.")
    return value


def _edges(header: dict[str, float], axis: str, count: int) -> tuple[float, float]:
    size = _stated(header, f"d{axis}", "cellsize")
    if size <= 0:
        raise InputError(f"the cells' size is {size:g}. It must be above 0.")
    low = _stated(header, f"{axis}llcorner", f"{axis}llcenter")
    if f"{axis}llcorner" not in header:
        low -= size / 2
    return low, low + count * size


def _esri(path: Path) -> RasterData:
    header, body = _header(read_text(path).replace(",", ".").replace("−", "-"))
    rows, columns = (_stated(header, key) for key in ("nrows", "ncols"))
    check_shape(rows, columns)
    values, shape = _numbers(body), (int(rows), int(columns))
    if len(values) != rows * columns or shape != (rows, columns):
        raise InputError(
            f"the header promises {columns:g} × {rows:g} values, but there are {len(values)}. "
            "Put blanks between the values, or copy the file again if it was cut short."
        )
    values[np.isin(values, header.get("nodata_value", USUAL_NO_DATA))] = np.nan
    south, north = _edges(header, "y", shape[0])
    return RasterData(_edges(header, "x", shape[1]), (north, south), values.reshape(shape))


def _lattice(places: Array, axis: str) -> tuple[tuple[float, float], Array]:
    """The outer edges of evenly spaced cells with these centres, and the index of each."""
    distinct = np.unique(places)
    if len(distinct) < 2 or not np.isfinite(distinct).all():
        raise InputError(f"the points need at least two values of {axis}, all finite. Write x, y and z on each line.")
    gaps = np.diff(distinct)
    steps = np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).sum()
    size = (distinct[-1] - distinct[0]) / steps
    index = (places - distinct[0]) / size
    if steps > limits.RASTER_CELLS or abs(index - np.round(index)).max() > OFF_LATTICE:
        raise InputError(f"the points are not evenly spaced in {axis}. Grid them first, as with `gdal_grid`.")
    return (distinct[0] - size / 2, distinct[-1] + size / 2), np.round(index).astype(np.int64)


def _named_columns(heading: str) -> list[int] | None:
    """Those of x, y and z, if the line above the points names them."""
    words = re.split(r"[,;\s]+", heading.strip().lower())
    if sum(bool(re.fullmatch(r"[-+]?[\d.]+", word)) for word in words) >= max(2, len(words) / 2):
        raise InputError(f"{quoted(heading)} is neither a heading nor a point. Correct it, or remove it.")
    found = [[rank for rank, word in enumerate(words) if word in names] for names in COLUMN_NAMES]
    if any(len(ranks) != 1 for ranks in found) or not all(map(str.isidentifier, words)):
        return None
    return [ranks[0] for ranks in found]


def _xyz_points(text: str) -> Array:
    text = re.sub(r"(?m)^[ \t]*#.*", "", text).replace('"', "").replace("−", "-")
    first = re.search(r"(?m)^[ \t]*[-+]?\.?[0-9].*", text)
    if first is None:
        raise InputError("there are no numbers in it. Write x, y and z on each line.")
    columns = _named_columns(text[: first.start()].rstrip().rpartition("\n")[2])
    has_decimal_commas = len(re.split(r"[;\s]+", first[0].strip())) >= 3 and not re.search(r",\s", first[0])
    body = text[first.start() :].replace(",", "." if has_decimal_commas else " ").replace(";", " ")
    try:
        points = np.loadtxt(io.StringIO(body), ndmin=2)
    except ValueError as error:
        cause = str(error).partition(";")[0].rstrip(".")[:200]
        raise InputError(f"{cause}. Write three numbers on each line: x, y and z.") from None
    if points.shape[1] != 3:
        raise InputError(
            f"a line has {points.shape[1]} numbers, and a raster has three: x, y and z. "
            "For a table of one argument, name its two `columns`."
        )
    return points[:, columns] if columns and max(columns) < 3 else points


def _xyz(path: Path) -> RasterData:
    x, y, z = _xyz_points(read_text(path)).T
    (x_edges, column), (y_edges, row) = _lattice(x, "x"), _lattice(y, "y")
    if len(z) < max(row.max(), column.max()) * 1.5 and min(row.max(), column.max()) > 10:
        raise InputError("the points are scattered, or lie along a line. Grid them first, as with `gdal_grid`.")
    check_shape(row.max() + 1, column.max() + 1)
    values = np.full((row.max() + 1, column.max() + 1), np.nan)
    values[row, column] = z
    for point in np.flatnonzero(abs(values[row, column] - z) > 0)[:1]:
        raise InputError(f"the point ({x[point]:.12g}, {y[point]:.12g}) has two values. Keep one.")
    values[np.isin(values, USUAL_NO_DATA)] = np.nan
    if y[0] > y[-1]:
        return RasterData(x_edges, y_edges[::-1], values[::-1])
    return RasterData(x_edges, y_edges, values)


def _geotiff(path: Path) -> RasterData:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            "GeoTIFF needs rasterio. Install it with `pip install rasterio`, "
            "or convert the file with `gdal_translate -of AAIGrid`."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            opened = rasterio.open(path.resolve(strict=True), driver="GTiff")
        with opened as file:
            check_shape(file.height, file.width)
            place = file.transform
            if place.is_identity or place.b or place.d or place.a <= 0:
                raise InputError("it has no coordinates, or is turned. Put north up, as with `gdalwarp`.")
            if file.count > 1:
                raise InputError(f"it has {file.count} bands. Keep one, as with `gdal_translate -b 1`.")
            values = file.read(1, masked=True).astype(float).filled(np.nan) * file.scales[0] + file.offsets[0]
            return RasterData(
                x=(place.c, place.c + place.a * file.width),
                y=(place.f, place.f + place.e * file.height),
                values=values,
                projected=not file.crs.is_geographic if file.crs else None,
            )
    except (OSError, rasterio.errors.RasterioError) as error:
        raise InputError(f"it cannot be read as GeoTIFF ({error}). Check the path, or export it again.") from error


READERS = {"esri": _esri, "xyz": _xyz, "geotiff": _geotiff}


def read_raster(path: Path, file_format: str, projected: bool | None) -> RasterData:
    """`projected` is the user's word on whether the coordinates are lengths."""
    try:
        data = READERS[file_format](path)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error
    data.values[~(abs(data.values) < HUGE)] = np.nan
    x, y = np.array(data.x), np.array(data.y)
    guess = not looks_like_degrees(x, y, np.ptp(x) / data.values.shape[1])
    if not next(word for word in (projected, data.projected, is_projected(path), guess) if word is not None):
        raise in_degrees(path, "gdalwarp -t_srs EPSG:CODE -r bilinear IN OUT")
    return data
