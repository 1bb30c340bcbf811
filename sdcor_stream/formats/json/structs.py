"""Decoding a batch into structs, where some records may not fit."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

DECODE_ERRORS = (msgspec.DecodeError, UnicodeError, RecursionError)
# So few are still in the CPU's cache when they are read, and their memory serves the next.
_AT_ONCE = 256


def struct_runs(
    decoder: msgspec.json.Decoder[Any], payloads: Sequence[Any], misfits: list[Any]
) -> Iterator[list[Any]]:
    """Decode the payloads in runs. One that fails gets a blank struct, and joins `misfits`."""
    decode, blank = decoder.decode, decoder.type()
    for start in range(0, len(payloads), _AT_ONCE):
        some = payloads[start : start + _AT_ONCE]
        structs: list[Any] = []
        unread = iter(some)
        while len(structs) < len(some):
            try:
                # On a misfit, `extend` keeps what it has decoded so far.
                structs.extend(map(decode, unread))
            except DECODE_ERRORS:
                misfits.append(some[len(structs)])
                structs.append(blank)
        yield structs
