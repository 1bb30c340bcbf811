"""The entries of the state topic of `notify`."""

import zlib

import msgspec

from sdcor_stream.incidents.finder import GroupState
from sdcor_stream.stored.versioned import InContext

# Part of the format. With this many, a change to one group rewrites few others.
_PAGES = 1024


class Watermark(msgspec.Struct, array_like=True):
    """The highest offset, and the latest timestamp, in the scores of an input partition."""

    offset: int = -1
    timestamp: float = 0.0


class Position(InContext, kw_only=True):
    """Key `position`: how far the scores are read. It is stored with the pages that they made."""

    identity: str = ""
    offsets: dict[int, int] = msgspec.field(default_factory=dict)
    marks: dict[int, Watermark] = msgspec.field(default_factory=dict)
    """By the input's partition."""
    lowest_outliers: dict[str, float] = msgspec.field(default_factory=dict)
    """By model, for those whose threshold is not known."""
    written: int = 0
    """The openings and closings so far."""


class Cursor(InContext, kw_only=True):
    """Key `delivered/KIND`: a place in the incidents topic."""

    identity: str
    offset: int
    count: int
    """The openings and closings before it, counted as `Position.written` is."""


class Page(InContext, kw_only=True):
    """Key `groups/N`: the finder's state for the groups that `page_key` puts there."""

    groups: dict[str, GroupState]


def page_key(name: str) -> str:
    """The entry that holds a group."""
    return f"groups/{zlib.crc32(name.encode()) % _PAGES}"
