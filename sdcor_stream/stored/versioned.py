"""Stored JSON: its format's version, and arrays in it."""

import zlib
from typing import TypeVar

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError

# A plain run writes the first format, which every release can read.
PLAIN_FORMAT, CONTEXT_FORMAT, SERIES_FORMAT = 1, 2, 3
NEWEST_FORMAT = SERIES_FORMAT

PAGES = 256


class Versioned(msgspec.Struct, kw_only=True):
    """The base of all that is stored. A new field needs a default; any other change, a version."""

    format: int = PLAIN_FORMAT


class InContext(Versioned, kw_only=True):
    """The base of what only a run in context stores."""

    format: int = CONTEXT_FORMAT


class _Header(msgspec.Struct):
    format: int


Stored = TypeVar("Stored", bound=Versioned)


def decode_versioned(data: bytes, kind: type[Stored], origin: str) -> Stored:
    """Decode, or say that `origin` is of a newer format, damaged, or not ours."""
    try:
        version = msgspec.json.decode(data, type=_Header).format
        if version <= NEWEST_FORMAT:
            return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise UsageError(
            f"{origin} is damaged, or was not written by sdcor-stream ({error})."
        ) from None
    raise UsageError(
        f"{origin} has the newer format {version}, and this version reads up to "
        f"{NEWEST_FORMAT}. Upgrade sdcor-stream."
    )


def damaged(origin: str) -> UsageError:
    """The error for a model whose digest does not match."""
    return UsageError(f"{origin} is damaged or was edited. Save or export the model again.")


class StoredArray(msgspec.Struct, array_like=True):
    """A shape, and little-endian doubles in base64."""

    shape: list[int]
    data: bytes

    @classmethod
    def of(cls, array: Floats) -> "StoredArray":
        """The stored form."""
        return cls(list(array.shape), array.astype("<f8", copy=False).tobytes())

    def load(self) -> Floats:
        """The array, which cannot be written to."""
        return np.frombuffer(self.data, "<f8").reshape(self.shape)


def page_of(name: str) -> int:
    """A group's page. Groups are stored in pages, so that a change to a few rewrites little."""
    return zlib.crc32(name.encode()) % PAGES
