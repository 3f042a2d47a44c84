"""An array as a line of text, compact and exact, so that a case holds the numbers of its files.

The text is the shape, a colon, and base64 of zlib of little-endian doubles in C order: `3x2:eJxj…`.
"""

import base64
import math
import re
import zlib

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits

SHAPE = re.compile(r"([0-9]{1,10}(?:x[0-9]{1,10}){0,7}):")
DOUBLE = np.dtype("<f8")
DAMAGED = "these packed numbers are damaged. Only shockad writes them: name the file that they came from instead."


def pack(array: Array) -> str:
    doubles = np.ascontiguousarray(array, DOUBLE)
    shape = "x".join(map(str, doubles.shape))
    return f"{shape}:{base64.b64encode(zlib.compress(doubles.tobytes(), level=1)).decode()}"


def abridged(toml: str) -> str:
    """For a terminal: only the shapes of long packed arrays."""
    return re.sub(rf'"{SHAPE.pattern}[A-Za-z0-9+/=]{{2000,}}"', r'"\1: numbers left out"', toml)


def unpack(text: str) -> Array:
    head = SHAPE.match(text)
    if head is None:
        raise InputError(DAMAGED)
    shape = [int(length) for length in head[1].split("x")]
    if math.prod(max(length, 1) for length in shape) > limits.PACKED_NUMBERS:
        raise InputError(f"{head[1]} packed numbers are over the limit of {limits.PACKED_NUMBERS}. Use fewer.")
    size, stream = math.prod(shape) * DOUBLE.itemsize, zlib.decompressobj()
    try:
        data = stream.decompress(base64.b64decode(text[head.end() :], validate=True), size + 1)
    except (ValueError, zlib.error) as error:
        raise InputError(DAMAGED) from error
    if len(data) != size or not stream.eof or stream.unused_data:
        raise InputError(DAMAGED)
    return np.frombuffer(data, DOUBLE).astype(np.float64).reshape(shape)
