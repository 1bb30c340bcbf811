"""JSON records."""

from collections.abc import Sequence
from typing import Any

from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.json.envelopes import row_fields
from sdcor_stream.formats.json.parsing import parse_json, wrapped_json
from sdcor_stream.formats.json.picker import JsonPicker
from sdcor_stream.formats.json.shape import ShapedDecoder
from sdcor_stream.formats.source import FastPath, Format, Picker
from sdcor_stream.formats.unreadable import UnreadableError


class JsonFormat(Format):
    """An object, an array or a bare number, alone, in an envelope, in a string or in base64."""

    def fields(self, payload: bytes | str) -> Fields | None:
        return row_fields(parse_record(payload))

    def fast_path(self, features: Sequence[str]) -> FastPath:
        return ShapedDecoder(features).decode

    def picker(self, names: Sequence[str]) -> Picker:
        return JsonPicker(names).pick


def parse_record(payload: bytes | str) -> Any:
    """Parse a record that is JSON, or is JSON in base64."""
    try:
        return parse_json(payload)
    except UnreadableError:
        if (document := wrapped_json(payload)) is None:
            raise
        return document
