"""What some messages hold: a record each, several, or the readings of series that they name."""

import math
from enum import Enum, auto

from sdcor_stream.features.placing import own_times
from sdcor_stream.formats.readings.format import ItemFormat
from sdcor_stream.formats.readings.reading import Reading
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import UnreadableError

_MESSAGES_TRIED = 50


class Layout(Enum):
    """How the messages of a source are laid out."""

    RECORD = auto()
    ITEMS = auto()
    """Some hold several records, such as an array of objects."""
    SERIES = auto()
    """Most are in a format that defines identity and time."""


def layout_of(batch: Batch, format_: Format, *, may_be_series: bool = True) -> Layout:
    """Judged by a few messages from all over a batch."""
    places = range(0, len(batch.offsets), len(batch.offsets) // _MESSAGES_TRIED + 1)
    messages = [batch.cut(place, place + 1) for place in places]
    if may_be_series:
        heads = map(ItemFormat(format_, wants_series=True).heads, messages)
        timed = [type(h.payloads[0]) is Reading and math.isfinite(own_times(h)[0]) for h in heads]
        if 2 * sum(timed) > len(messages):
            return Layout.SERIES
    split = ItemFormat(format_).items_of
    holds_several = any(_is_split(split(each), each) for m in messages for each in m.payloads)
    return Layout.ITEMS if holds_several else Layout.RECORD


def _is_split(items: list[object], payload: object) -> bool:
    """A line of line protocol is its own item, and a message that cannot be read says nothing."""
    found = [item for item in items if not isinstance(item, UnreadableError)]
    whole = payload.encode(errors="replace") if isinstance(payload, str) else payload
    is_itself = len(found) == 1 and (
        found[0] is payload or (isinstance(whole, bytes) and found[0] == whole.strip(b"\n"))
    )
    return bool(found) and not is_itself
