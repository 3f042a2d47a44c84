"""The disk cache of compiled code.

Numba's own cache ignores edits to callees, has no lock and trusts its files. So each entry is a folder named by
a digest of all that went into it, built under another name, renamed when whole, and checked before it is used.
"""

import getpass
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral
from platformdirs import user_cache_path

from shockad_cli.errors import InputError
from shockad_cli.kernel.imports import files_behind
from shockad_cli.kernel.lanes import processor
from shockad_cli.kernel.pruning import WORKSHOP, prune
from shockad_cli.kernel.tiles import SIGNATURE

PACKAGE = Path(__file__).parents[1]
CHECKSUM = "checksum"
OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}  # without the runtime, no reference counting
HELPER_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}


def helper(function: Callable[..., Any]) -> Any:
    """A function for compiled code to call. Numba would compile it afresh for each constant that it is called with."""
    dispatcher = numba.njit(**HELPER_OPTIONS)(function)
    if not config.DISABLE_JIT:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: template([unliteral(each) for each in args], named)
    return dispatcher


def _user_folder() -> Path:
    if chosen := os.environ.get("SHOCKAD_CACHE"):
        return Path(chosen).expanduser().absolute()
    folder = user_cache_path("shockad", appauthor=False)
    if not folder.is_absolute():  # with no home, it would lie in the working folder
        raise OSError("there is no home folder")
    return folder


def _private_folder() -> Path:
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"shockad-{owner}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != owner or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is open to other users, who could plant code in it")
    return folder


def cache_folder() -> Path | None:
    for choose in (_user_folder, _private_folder):
        with suppress(OSError, RuntimeError):
            folder = choose()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _digest_of_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(paths):
        if path.is_file() and path.name != CHECKSUM:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


@cache
def _toolchain() -> str:
    """What goes into every entry, this module's options included."""
    versions = f"{sys.version} {numba.__version__} {np.__version__} {processor()} {config.OPT}"
    return versions + _digest_of_files(Path(__file__).parent.glob("*.py"))


def _environment(source: str, folder: Path) -> str:
    """Numba compiles in the values of the globals that a function reads, wherever they were imported from."""
    return _toolchain() + _digest_of_files(files_behind(source, folder, PACKAGE))


_prune_once = cache(prune)


@contextmanager
def _cached_beside_source() -> Iterator[None]:
    with global_compiler_lock:  # or two threads would restore each other's setting
        chosen, config.CACHE_DIR = config.CACHE_DIR, ""
        try:
            yield
        finally:
            config.CACHE_DIR = chosen


def _load(name: str, source: str, environment: str, build: Callable[[Path | None], Any]) -> Any:
    """`build` compiles as if its source were the given file, or with no cache for None."""
    if config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but shockad's kernels exist only as machine code. "
            "Unset it before Python starts, or use the shockad command, which ignores it."
        )
    root = cache_folder()
    if root is None:
        return build(None)
    entry = root / f"{name}-{hashlib.sha256((source + environment).encode()).hexdigest()[:24]}"
    with _cached_beside_source():
        with suppress(OSError):
            os.utime(entry)  # marks it as in use
        with suppress(OSError, RuntimeError):  # the latter from Numba, if the entry is pruned at this moment
            if (entry / CHECKSUM).read_bytes() == _digest_of_files(entry.rglob("*")).encode():
                return build(entry / f"{name}.py")
        _prune_once(root)
        try:
            with tempfile.TemporaryDirectory(dir=root, prefix=WORKSHOP) as workshop:
                draft = Path(workshop, "entry")
                draft.mkdir()
                (draft / f"{name}.py").write_text(source, encoding="utf-8")
                damaged = entry.exists()
                built = build(draft / f"{name}.py")
                (draft / CHECKSUM).write_text(_digest_of_files(draft.rglob("*")))
                if damaged:
                    shutil.rmtree(entry, ignore_errors=True)
                with suppress(OSError):  # another process was quicker
                    draft.rename(entry)
                return built
        except OSError:
            return build(None)


def _as_if_in(function: Any, path: Path | None) -> Any:
    code = function.__code__.replace(co_filename=str(path)) if path else function.__code__
    return FunctionType(code, function.__globals__)


@cache
def compiled(function: Callable[..., Any], signature: Any) -> Any:
    """A function of this package, compiled by Numba."""
    file = Path(inspect.getfile(function))

    def build(path: Path | None) -> Any:
        return numba.njit(signature, cache=bool(path), no_cfunc_wrapper=True, **OPTIONS)(_as_if_in(function, path))

    source = file.read_text(encoding="utf-8")
    return _load(function.__name__, source, _environment(source, file.parent) + str(signature), build)


@cache
def compiled_kernel(name: str, source: str) -> Any:
    """The `kernel` of a generated module, as a C function."""
    module = ModuleType(f"shockad_{name}_{hashlib.sha256(source.encode()).hexdigest()[:24]}")
    sys.modules[module.__name__] = module
    exec(compile(source, module.__name__, "exec"), module.__dict__)  # holds only slot numbers and literals

    def build(path: Path | None) -> Any:
        return numba.cfunc(SIGNATURE, cache=bool(path), error_model="numpy")(_as_if_in(module.kernel, path))

    return _load(name, source, _environment(source, PACKAGE), build)


@cache
def compiled_wrapper(function: Any) -> Any:
    """A helper with a kernel's arguments, as a C function that can take a kernel's place."""
    arguments = "record, first, last, scratch, peaks"
    module, name = function.py_func.__module__, function.py_func.__name__
    return compiled_kernel(
        name, f"from {module} import {name}\n\n\ndef kernel({arguments}):\n    {name}({arguments})\n"
    )
