"""The source files that code can take constants and helpers from: all of its package that it imports, at any remove."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

# Parsing only these statements, and not whole files, keeps the start of a run quick.
IMPORT = re.compile(r"^[ \t]*((?:from [\w.]+ )?import (?:\([^)]*\)|.*))", re.MULTILINE)


def _module_file(folder: Path, dotted: str) -> Path | None:
    path = folder.joinpath(*dotted.split("."))
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)


def _imported(source: str, folder: Path, package: Path) -> Iterator[Path | None]:
    """`folder` is where relative imports start."""
    for text in IMPORT.findall(source):
        if package.name in text or text.startswith("from ."):
            with suppress(SyntaxError):  # a line of prose
                match ast.parse(text).body[0]:
                    case ast.Import(names):
                        yield from (_module_file(package.parent, each.name) for each in names)
                    case ast.ImportFrom(module, names, level):
                        top = (folder, *folder.parents)[level - 1] if level else package.parent
                        for each in names:
                            yield _module_file(top, f"{module or ''}.{each.name}") or _module_file(top, module or "")


@cache
def _imported_by(file: Path, package: Path) -> set[Path]:
    return set(filter(None, _imported(file.read_text(encoding="utf-8"), file.parent, package)))


def files_behind(source: str, folder: Path, package: Path) -> set[Path]:
    """For the source of a module in `folder`, which is in the `package` folder or is that."""
    found: set[Path] = set()
    new = set(filter(None, _imported(source, folder, package)))
    while new:
        found |= new
        new = {each for file in new for each in _imported_by(file, package)} - found
    return found
