"""A result in two dimensions as VTK XML files, which ParaView opens as time series."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.results import hdf5
from shockad_cli.results.atomic import replacing, writing
from shockad_cli.results.curves import curves_at
from shockad_cli.results.exporting import check_ours, check_plane, file_stem, in_the_way, is_ours, lasting_arrays
from shockad_cli.results.result import Result, read_result
from shockad_cli.results.sheets import RESPONSE_COLUMNS, response_csv
from shockad_cli.results.summary import BULKY
from shockad_cli.results.surface import FIRST_COLUMNS, selig_points, surface_csv

HEAD = b'<?xml version="1.0" encoding="UTF-8"?>\n<!-- Written by shockad export -->\n'  # it marks our own files
TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}
HIDDEN_CELL = 32  # in the array vtkGhostType
SERIES = {"fields": "vts", "fronts": "vtp"}


def _arrays(tag: str, arrays: Mapping[str, Array]) -> Iterator[str]:
    """Each is (item) or (item, component)."""
    yield f"<{tag}>"
    for name, values in arrays.items():
        kind, dtype = TYPES[values.dtype.kind]
        data, components = values.astype(dtype).tobytes(), values.shape[1] if values.ndim > 1 else 1
        yield f'<DataArray type="{kind}" Name={quoteattr(name)} NumberOfComponents="{components}" format="binary">'
        yield base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
        yield "</DataArray>"
    yield f"</{tag}>"


def _in_space(x: Array, y: Array) -> Array:
    return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])


def _write(path: Path, kind: str, lines: Iterable[str], attributes: str = "") -> None:
    root = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(HEAD + f"{root}\n<{kind}{attributes}>\n".encode())
        file.writelines(f"{line}\n".encode() for line in lines)
        file.write(f"</{kind}>\n</VTKFile>\n".encode())


def _write_cells(path: Path, result: Result, arrays: Mapping[str, Array]) -> None:
    rows, columns = result["node_x"].shape
    extent = f'"0 {columns - 1} 0 {rows - 1} 0 0"'
    if "solid" in result:
        arrays = {**arrays, "solid": result["solid"], "vtkGhostType": HIDDEN_CELL * result["solid"].astype(np.uint8)}

    def lines() -> Iterator[str]:
        yield f"<Piece Extent={extent}>"
        yield from _arrays("CellData", {name: values.ravel() for name, values in arrays.items()})
        yield from _arrays("Points", {"points": _in_space(result["node_x"], result["node_y"])})
        yield "</Piece>"

    _write(path, "StructuredGrid", lines(), f" WholeExtent={extent}")


def _frame(source: Path, result: Result, index: int) -> dict[str, Array]:
    """Named as the columns of `show --csv`."""
    fields = result["field"].tolist()
    with hdf5.opened(source) as file:
        arrays = dict(zip(fields, file["solution"][index], strict=True))
        for dataset, prefix in (("tangent", ""), ("tangent_raw", "raw ")) if "tangent" in file else ():
            for parameter, tangents in zip(result["parameter"], file[dataset][:, index], strict=True):
                arrays |= zip((f"{prefix}d_{field}/d_{parameter}" for field in fields), tangents, strict=True)
    return arrays


def _write_adjoint(path: Path, source: Path, result: Result) -> None:
    with hdf5.opened(source) as file:
        values = file["adjoint"][()]
    names = (f"d_{objective}/d_{field}" for objective, field in product(result["objective"], result["field"]))
    _write_cells(path, result, dict(zip(names, values.reshape(-1, *values.shape[2:]), strict=True)))


def _write_fronts(path: Path, result: Result, time: float) -> None:
    now = np.flatnonzero(result["front_time"] == time)
    lines = [np.searchsorted(now, curve.points[piece]) for curve in curves_at(result, time) for piece in curve.pieces()]
    lines = [line for line in lines if len(line) > 1]
    data = {name: result[f"front_{name}"][now].astype(int) for name in ("id", "resolved")}
    data["kind"] = (result["front_kind"][now] == "contact").astype(int)
    data["normal"] = _in_space(*result["front_normal"][now].T)
    for rank, parameter in enumerate(result["parameter"] if "front_tangent" in result else ()):
        data[f"xi {parameter}"] = result["front_tangent"][rank, now]
        data[f"error {parameter}"] = result["front_error"][rank, now]
    links = {
        "connectivity": np.concatenate([np.zeros(0, int), *lines]),
        "offsets": np.cumsum([len(line) for line in lines], dtype=int),
    }
    piece = [
        f'<Piece NumberOfPoints="{len(now)}" NumberOfLines="{len(lines)}">',
        *_arrays("PointData", data),
        *_arrays("Points", {"points": _in_space(result["front_x"][now], result["front_y"][now])}),
        *_arrays("Lines", links),
        "</Piece>",
    ]
    _write(path, "PolyData", piece)


def _airfoil_files(result: Result, folder: Path, stem: str) -> dict[Path, str]:
    """Their names are the same for every result, so the section's title tells whose they are."""
    if "surface_x" not in result:
        return {}
    section, sheet, title = folder / "airfoil.dat", folder / "surface.csv", f"Written by shockad export from {stem}\n"
    for path, head in ((section, title), (sheet, ",".join(FIRST_COLUMNS))):
        check_ours(path, head.encode(), f" from a result named {stem}")
    return {section: title + selig_points(result), sheet: surface_csv(result)}


def _response_files(result: Result, folder: Path, stem: str) -> dict[Path, str]:
    """Its name is the same for every result, so the list of fields beside it tells whose it is."""
    if "response_gain" not in result:
        return {}
    sheet, origin = folder / "response.csv", f" from a result named {stem}"
    check_ours(sheet, ",".join(RESPONSE_COLUMNS).encode(), origin)
    if sheet.exists() and not (folder / f"{stem}-fields.pvd").exists():
        raise in_the_way(sheet, origin)
    return {sheet: response_csv(result)}


def export(source: Path, folder: Path) -> list[Path]:
    """Returns the files to open. Nothing is written unless every name is free or holds an older export."""
    result = read_result(source, skip=BULKY)
    check_plane(result, source, folder)
    stem, times = file_stem(source), result["time"].tolist()
    steps = {
        name: [folder / f"{stem}-{name}-{index:04}.{suffix}" for index in range(len(times))]
        for name, suffix in SERIES.items()
        if name == "fields" or "front_time" in result
    }
    lists = {name: folder / f"{stem}-{name}.pvd" for name in steps}
    with hdf5.opened(source) as file:
        adjoint = [folder / f"{stem}-adjoint.vts"] if "adjoint" in file else []
    targets = {*lists.values(), *adjoint, *(path for paths in steps.values() for path in paths)}
    for path in sorted(targets):
        check_ours(path, HEAD)
    texts = _airfoil_files(result, folder, stem) | _response_files(result, folder, stem)

    # An older export goes first, lists before steps, so that no list ever mixes two runs.
    older = re.compile(rf"{re.escape(stem)}-((fields|fronts)(\.pvd|-\d+\.vt[sp])|adjoint\.vts)")
    with writing(folder):
        for path in sorted(folder.iterdir(), key=lambda path: path.suffix):
            if older.fullmatch(path.name) and path.is_file() and is_ours(path, HEAD):
                path.unlink()
    for index, time in enumerate(times):
        _write_cells(steps["fields"][index], result, lasting_arrays(result) | _frame(source, result, index))
        if "fronts" in steps:
            _write_fronts(steps["fronts"][index], result, time)
    for path in adjoint:
        _write_adjoint(path, source, result)
    for name, path in lists.items():
        entries = zip(times, steps[name], strict=True)
        _write(path, "Collection", (f'<DataSet timestep="{t!r}" file={quoteattr(step.name)}/>' for t, step in entries))
    for path, text in texts.items():
        with replacing(path) as draft:
            draft.write_bytes(text.encode())
    return [*lists.values(), *adjoint, *texts]
