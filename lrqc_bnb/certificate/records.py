"""The container of certificates and checkpoints: a line of text, then compressed records.

A record is a JSON object whose arrays follow it as raw bytes. See docs/files.md.
"""

import json
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath

Record = dict[str, Any]

# What is written. Every earlier version is read.
VERSIONS = {"certificate": 3, "checkpoint": 3, "secure certificate": 1}
# What a fingerprint that differs can mean.
OTHER_CASE = (
    "it was written for another case, or this case is now read otherwise "
    "(with other flags, or by a release that corrected its reading)"
)
_ADVICE = {
    ("certificate", b"lrqc-bnb secure certificate"): " of one case: give --secure as for the solve",
    ("secure certificate", b"lrqc-bnb certificate"): ": verify it without --secure",
}
# No record may unpack to more, so that a small file cannot exhaust the memory.
LARGEST_RECORD = 2**28
_TYPES = {"f": "<f8", "i": "<i8", "c": "<c16"}
# Fewer doubles than this are not worth storing as whole numbers.
_FEW = 64


def first_line(kind: str, version: int | None = None) -> bytes:
    return f"lrqc-bnb {kind} {version or VERSIONS[kind]}\n".encode()


def pack(record: Record) -> bytes:
    parts: list[bytes] = []

    def describe(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        kind = value.dtype.kind
        planes = _to_planes(value.astype(float)) if kind == "f" and value.size >= _FEW else None
        parts.extend(planes or [value.astype(_TYPES[kind]).tobytes()])
        return {"array": "q" if planes else kind, "shape": value.shape}

    text = json.dumps(record, default=describe, separators=(",", ":")).encode() + b"\n"
    # Multipliers hardly repeat, so a search for runs packs them as well as a full one, and faster.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    blocks = [packer.compress(part) + packer.flush(zlib.Z_BLOCK) for part in (text, *parts)]
    data = b"".join(blocks) + packer.flush()
    return len(data).to_bytes(4, "little") + data


def _to_planes(values: Floats) -> list[bytes] | None:
    """The same doubles, exactly, as whole numbers times one power of two for each column.

    Those with few digits then have bytes of zeros, which lie together. None if they do not fit.
    """
    if not np.isfinite(values).all():
        return None
    fraction, exponent = np.frexp(np.atleast_2d(values))
    digits = np.ldexp(fraction, 53).astype(np.int64)
    lowest = exponent - 54 + np.frexp((digits & -digits).astype(float))[1]
    power = np.where(digits == 0, 1024, lowest).min(axis=0)
    if (exponent - power > 62)[digits != 0].any():
        return None
    whole = np.ldexp(values, -power).astype(np.int64).ravel()
    folded = ((whole << 1) ^ (whole >> 63)).astype("<i8")  # 0, -1, 1, -2, ... as 0, 1, 2, 3, ...
    columns = power.astype("<i2").view(np.uint8).reshape(-1, 2)
    return [plane.tobytes() for plane in (*columns.T, *folded.view(np.uint8).reshape(-1, 8).T)]


def _from_planes(data: bytes, at: int, shape: list[int]) -> tuple[Floats, int]:
    numbers = []
    for kind, width, count in (("<i2", 2, shape[-1]), ("<i8", 8, math.prod(shape))):
        planes = np.frombuffer(data, np.uint8, width * count, at).reshape(width, count)
        numbers.append(planes.T.copy().view(kind)[:, 0])
        at += planes.size
    power, folded = numbers
    with np.errstate(all="ignore"):
        return np.ldexp(((folded >> 1) ^ -(folded & 1)).reshape(shape).astype(float), power), at


def read_record(stream: BinaryIO) -> Record:
    return unpack(read_packed(stream))


def read_packed(stream: BinaryIO) -> bytes:
    size = read_exactly(stream, 4)
    return size + read_exactly(stream, min(int.from_bytes(size, "little"), LARGEST_RECORD))


def unpack(packed: bytes) -> Record:
    unpacker = zlib.decompressobj()
    data = unpacker.decompress(packed[4:], LARGEST_RECORD)
    if not unpacker.eof or unpacker.unused_data:
        raise ValueError("a record is too large or has the wrong length")
    end = data.index(b"\n")
    at = end + 1

    def restore(value: Record) -> Any:
        nonlocal at
        if "array" not in value:
            return value
        shape = value["shape"]
        if len(shape) > 2 or not all(type(n) is int and 0 <= n < LARGEST_RECORD for n in shape):
            raise ValueError("an array has an impossible shape")
        if value["array"] == "q":
            array, at = _from_planes(data, at, shape)
            return array
        array = np.frombuffer(data, _TYPES[value["array"]], math.prod(shape), at)
        at += array.nbytes
        return array.reshape(shape).copy()

    record = json.loads(data[:end], object_hook=restore)
    if not isinstance(record, dict) or at != len(data):
        raise ValueError("a record is malformed")
    return record


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) != size:
        raise ValueError("it is cut short")
    return data


@contextmanager
def reading(path: StrPath, kind: str) -> Iterator[BinaryIO]:
    with opening(path, kind) as (stream, _):
        yield stream


@contextmanager
def opening(path: StrPath, kind: str) -> Iterator[tuple[BinaryIO, int]]:
    """The file after its first line, and its version. Malformed data raises an InputError."""
    try:
        with open(path, "rb") as stream:
            line = stream.readline(40)
            if not line.startswith(f"lrqc-bnb {kind} ".encode()):
                advice = _ADVICE.get((kind, line.rpartition(b" ")[0]), "")
                raise InputError(f"{path}: not an lrqc-bnb {kind}{advice}")
            newest = VERSIONS[kind]
            if line not in (first_line(kind, version) for version in range(1, newest + 1)):
                raise InputError(f"{path}: this release reads only {kind} versions up to {newest}")
            yield stream, int(line.split()[-1])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
    except KeyError as error:
        raise InputError(f"{path}: damaged {kind}: no {str(error)[:40]} is known") from None
    except (
        ValueError,
        TypeError,
        IndexError,
        OverflowError,
        RecursionError,
        MemoryError,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: damaged {kind}: {str(error)[:120]}") from None
