"""Score records as the rows of an array, and from there as the finder's `Ratios`."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.features.context import WHOLE
from sdcor_stream.features.placing import Groups
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.kafka.reading.messages import THRESHOLD_HEADER
from sdcor_stream.kafka.reading.surviving import Messages
from sdcor_stream.results.reason import CATEGORY, Reason
from sdcor_stream.stored.notify_entries import Watermark

ScoreTable: TypeAlias = NDArray[np.void]

_COPIED = {"partition": "i8", "offset": "i8", "item": "i8", "score": "f8", "outlier": "?"}
_COPIED |= {"threshold": "f8", "timestamp": "f8", "time": "f8"}
# `at` is the offset in the scores topic. `reasons` and `fields` are JSON. Only outliers have
# `reasons`, and only those that came without a threshold have a `model`.
_OBJECTS = dict.fromkeys(("group", "reasons", "fields", "model"), "O")
_ROW = np.dtype([*_COPIED.items(), ("at", "i8"), ("is_judged", "?"), *_OBJECTS.items()])
NO_SCORES: ScoreTable = np.empty(0, _ROW)

# Of a group's name, reasons or kept fields. More could make an incident too large for its topic.
_MOST_TEXT_BYTES = 16_384
# The years 1 to 9999, which is all that can be written as a date.
_EARLIEST_MS, _LATEST_MS = -62_135_596_800_000, 253_402_300_799_000
_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError, TypeError)

# A timestamp further ahead is wrong, and as a mark it would hide every recreation of the input.
_MOST_AHEAD_SECONDS = 86_400


class _Score(msgspec.Struct, gc=False):
    partition: Annotated[int, msgspec.Meta(ge=0, lt=2**31)]
    offset: Annotated[int, msgspec.Meta(ge=0, lt=2**62)]
    score: float
    outlier: bool
    item: Annotated[int, msgspec.Meta(ge=0, lt=2**31)] = 0
    model: Annotated[str, msgspec.Meta(max_length=200)] = ""
    threshold: float | None = None
    timestamp: float | None = None
    time: float | None = None
    baseline: str | None = None
    group: msgspec.Raw = msgspec.Raw(WHOLE)
    reasons: msgspec.Raw = msgspec.Raw(b"[]")
    fields: msgspec.Raw = msgspec.Raw()


_decode = msgspec.json.Decoder(_Score).decode


def rows_of(messages: Messages) -> tuple[ScoreTable, list[int]]:
    """The scores, and the offsets of the messages that are no score."""
    values = messages.values()
    try:
        scores = list(map(_decode, values))
    except _UNREADABLE:
        scores = list(map(_decode_or_blank, values))
    rows = np.empty(len(scores), _ROW)
    for column in _COPIED:
        rows[column] = list(map(attrgetter(column), scores))
    rows["at"] = messages.offsets()
    rows["group"] = [_group_name(bytes(score.group)) for score in scores]
    rows["is_judged"] = [score.baseline != "none" for score in scores]
    rows["fields"] = [
        bytes(s.fields) if 0 < len(s.fields) <= _MOST_TEXT_BYTES else b"" for s in scores
    ]
    for column in ("timestamp", "time"):
        rows[column][(rows[column] < _EARLIEST_MS) | (rows[column] > _LATEST_MS)] = np.nan
    reasons, thresholds, models = rows["reasons"], rows["threshold"], rows["model"]
    for place in np.flatnonzero(rows["outlier"]).tolist():
        score = scores[place]
        reasons[place] = bytes(score.reasons) if len(score.reasons) <= _MOST_TEXT_BYTES else b""
        if not thresholds[place] > 0:
            thresholds[place] = _threshold_in(messages.header(place, THRESHOLD_HEADER))
            models[place] = score.model if math.isnan(thresholds[place]) else None
    is_score = rows["group"].astype(bool)
    return rows[is_score], rows["at"][~is_score].tolist()


def ratios_of(rows: ScoreTable) -> Ratios:
    """The rows must be of one input partition, and each outlier must have its threshold."""
    with np.errstate(all="ignore"):
        ratios = rows["score"] / rows["threshold"]
    # `outlier` has the last word: rounding may hide one, and --tolerance excuses high scores.
    high = np.fmax(ratios, np.nextafter(1, 2))
    ratios = np.where(rows["outlier"], high, np.where(ratios <= 1, ratios, 0))
    groups = rows["group"].tolist()
    codes = {name: code for code, name in enumerate(dict.fromkeys(groups))}
    return Ratios(
        int(rows["partition"][0]),
        rows["offset"],
        np.where(rows["is_judged"], ratios, np.nan),
        Groups(list(codes), np.fromiter(map(codes.__getitem__, groups), np.int64, len(groups))),
        times_of(rows),
        _Reasons(rows["reasons"]),
        _Fields(rows["fields"]),
        is_table=list(codes) == [WHOLE] and bool(np.isnan(rows["time"]).all()),
    )


def times_of(rows: ScoreTable) -> Floats:
    """Each record's own time, or else Kafka's timestamp."""
    return np.where(np.isnan(rows["time"]), rows["timestamp"], rows["time"])


class _Fields(Sequence[dict[str, Any]]):
    """Decoded when asked for, as only those of a page and of a group's first record are."""

    def __init__(self, texts: NDArray[Any]) -> None:
        self._texts = texts

    def __getitem__(self, row: Any) -> Any:
        try:
            return msgspec.json.decode(self._texts[row], type=dict[str, Any])
        except _UNREADABLE:
            return {}

    def __len__(self) -> int:
        return len(self._texts)


class _Reasons(Mapping[int, list[Reason]]):
    """Decoded when asked for, as only an outlier's are."""

    def __init__(self, texts: NDArray[Any]) -> None:
        self._texts = texts

    def __getitem__(self, row: int) -> list[Reason]:
        try:
            reasons = msgspec.json.decode(self._texts[row], type=list[Reason])
        except _UNREADABLE:
            return []
        # Text where a number belongs, or the reverse, could not be put into words.
        return [
            r
            for r in reasons
            if isinstance(r.value, str) == isinstance(r.expected, str) == (r.aspect == CATEGORY)
        ]

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self._texts)


def _decode_or_blank(value: Any) -> _Score:
    try:
        return _decode(value)
    except _UNREADABLE:
        return _Score(0, 0, 0.0, False, group=msgspec.Raw())


def _group_name(text: bytes) -> str:
    """Empty if the text is no group."""
    return _checked_name(text) if len(text) <= _MOST_TEXT_BYTES else ""


@lru_cache(maxsize=16_384)
def _checked_name(text: bytes) -> str:
    try:
        return msgspec.json.encode(msgspec.json.decode(text, type=dict[str, str])).decode()
    except _UNREADABLE:
        return ""


def _threshold_in(header: Any) -> float:
    try:
        threshold = float(header)
    except (TypeError, ValueError):
        return math.nan
    return threshold if 0 < threshold < math.inf else math.nan


def without_repeats(rows: ScoreTable, mark: Watermark) -> ScoreTable:
    """The new ones among the rows of an input partition. The mark moves past them.

    A repeat has an old offset and item, and an old timestamp. An old offset with a timestamp later
    than any before shows that the input was recreated, and the offsets start again from there.
    """
    offsets, items, stamps = rows["offset"], rows["item"], rows["timestamp"]
    stamps = np.where(stamps < (time.time() + _MOST_AHEAD_SECONDS) * 1000, stamps, 0)
    steps = np.diff(offsets, prepend=mark.offset)
    if (np.where(steps, steps, np.diff(items, prepend=mark.item)) > 0).all():
        mark.offset, mark.item = int(offsets[-1]), int(items[-1])
        mark.timestamp = max(mark.timestamp, float(stamps.max()))
        return rows
    new = []
    places = zip(offsets.tolist(), items.tolist(), strict=True)
    for row, (place, stamp) in enumerate(zip(places, stamps.tolist(), strict=True)):
        if place > (mark.offset, mark.item) or stamp > mark.timestamp:
            (mark.offset, mark.item), mark.timestamp = place, max(mark.timestamp, stamp)
            new.append(row)
    return rows[new]
