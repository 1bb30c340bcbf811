"""Parsing JSON, plain or wrapped in strings or base64, as bridges and connectors send it."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from sdcor_stream.formats.fields import too_deep
from sdcor_stream.formats.source import check_size
from sdcor_stream.formats.unreadable import Fault, UnreadableError

JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*[\[{]")
_SURROGATE = re.compile("[\ud800-\udfff]")
# In base64, an object starts with ew or ey, an array with W, and a quoted text with I.
_LAYER = re.compile(
    r'\ufeff?\s*+(?:(?P<json>[\[{"])|(?:e[wy]|W[wyz1-3]|I[lmn]|77u[/_])[-\w+/\r\n]{4,}+={0,2}\s*+$)',
    re.ASCII,
)
_MOST_LAYERS = 4

DECODE_ERRORS = (msgspec.DecodeError, UnicodeError, RecursionError)
# So few are still in the CPU's cache when they are read, and their memory serves the next.
_AT_ONCE = 256


def parse_json(payload: bytes | str) -> Any:
    """Parse JSON, with the NaN, Infinity and byte-order mark that many writers emit."""
    check_size(payload)
    try:
        try:
            return msgspec.json.decode(payload)
        except (msgspec.DecodeError, UnicodeError):
            # Half of a surrogate pair could not be written out again.
            text = json.dumps(json.loads(payload), ensure_ascii=False)
            return json.loads(_SURROGATE.sub("\ufffd", text))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise UnreadableError(Fault.SYNTAX, f"not valid JSON ({error})") from None


def wrapped_json(value: Any) -> dict[str, Any] | list[Any] | None:
    """The object or array that a whole string or bytes hold, as JSON or in base64, or None."""
    for _ in range(_MOST_LAYERS):
        text = value.decode(errors="replace") if isinstance(value, bytes) else value
        if not isinstance(text, str) or not (layer := _LAYER.match(text)):
            break
        value = None
        with suppress(UnreadableError, ValueError):
            check_size(text)
            text = text.strip().removeprefix("\ufeff")
            value = parse_json(text) if layer["json"] else _from_base64(text)
        if isinstance(value, dict | list):
            return value
    return None


def _from_base64(text: str) -> str:
    return base64.urlsafe_b64decode(text + "==").decode()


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
