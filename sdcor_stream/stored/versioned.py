"""Stored JSON that carries its format's version."""

from typing import TypeVar

import msgspec

from sdcor_stream.errors import UsageError

FORMAT_VERSION = 1


class Versioned(msgspec.Struct, kw_only=True):
    """The base of all that is stored. A new field needs a default; any other change, a version."""

    format: int = FORMAT_VERSION


class _Header(msgspec.Struct):
    format: int


Stored = TypeVar("Stored", bound=Versioned)


def decode_versioned(data: bytes, kind: type[Stored], origin: str) -> Stored:
    """Decode, or say that `origin` is of a newer format, damaged, or not ours."""
    try:
        version = msgspec.json.decode(data, type=_Header).format
        if version <= FORMAT_VERSION:
            return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise UsageError(
            f"{origin} is damaged, or was not written by sdcor-stream ({error})."
        ) from None
    raise UsageError(
        f"{origin} has the newer format {version}, and this version reads up to "
        f"{FORMAT_VERSION}. Upgrade sdcor-stream."
    )
