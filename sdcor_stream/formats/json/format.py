"""JSON records."""

import json
import re
from collections.abc import Sequence
from typing import Any

import msgspec

from sdcor_stream.formats.fields import Fields, too_deep
from sdcor_stream.formats.json.envelopes import row_fields
from sdcor_stream.formats.json.picker import JsonPicker
from sdcor_stream.formats.json.shape import ShapedDecoder
from sdcor_stream.formats.source import FastPath, Format, Picker, check_size
from sdcor_stream.formats.unreadable import Fault, UnreadableError

_SURROGATE = re.compile("[\ud800-\udfff]")


class JsonFormat(Format):
    """An object, an array or a bare number, alone or in an envelope."""

    def fields(self, payload: bytes | str) -> Fields | None:
        return row_fields(parse_json(payload))

    def fast_path(self, features: Sequence[str]) -> FastPath:
        return ShapedDecoder(features).decode

    def picker(self, names: Sequence[str]) -> Picker:
        return JsonPicker(names).pick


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
