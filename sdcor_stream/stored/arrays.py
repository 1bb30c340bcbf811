"""Arrays in JSON, exactly and compactly."""

import zlib

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

PAGES = 256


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
    """Groups are stored in pages, so that a change to a few rewrites little."""
    return zlib.crc32(name.encode()) % PAGES
