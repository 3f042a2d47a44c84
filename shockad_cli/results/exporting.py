"""What the formats of `shockad export` share."""

import re
from pathlib import Path

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results.atomic import check_writable
from shockad_cli.results.result import Result


def file_stem(source: Path) -> str:
    return re.sub(r"[^\w.-]", "_", source.stem)


def check_plane(result: Result, source: Path, folder: Path) -> None:
    if "y" not in result:
        if result.attrs["kind"] == "convergence":
            raise InputError(f"{source} is a convergence study, and holds no fields. Use `shockad show --json`.")
        raise InputError(f"{source} has one dimension, and `export` is for two. Use `shockad show --csv`.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write into {folder}: it is not a folder. Choose another place with -o.")


def is_ours(path: Path, head: bytes) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(head)) == head
    except OSError:
        return False


def in_the_way(path: Path, origin: str = "") -> InputError:
    return InputError(
        f"{path} was not written by `shockad export`{origin}. "
        "It will not be overwritten: move it, or choose another folder with -o."
    )


def check_ours(path: Path, head: bytes, origin: str = "") -> None:
    """The name is free, or its file starts as our own do."""
    check_writable(path)
    if path.exists() and path.stat().st_size and not is_ours(path, head):
        raise in_the_way(path, origin)


def lasting_arrays(result: Result) -> dict[str, Array]:
    """The values on the cells that belong to no one time: the bed, and the maxima with their tangents."""
    names = [f"max {name}" for name in result.get("maximum_field", ())]
    arrays = {"bed": result["bed"]} if "bed" in result else {}
    arrays |= zip(names, result.get("maximum", ()), strict=True)
    for parameter, tangents in zip(result.get("parameter", ()), result.get("maximum_tangent", ()), strict=False):
        arrays |= zip((f"d_{name}/d_{parameter}" for name in names), tangents, strict=True)
    return arrays
