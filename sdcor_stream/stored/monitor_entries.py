"""The entries that `monitor` keeps in the state topic, beside its finder's and its cursors."""

import msgspec

from sdcor_stream.features.context import Context
from sdcor_stream.features.events.windows import WindowState
from sdcor_stream.incidents.controls import Control
from sdcor_stream.results.group_tally import GroupCounts
from sdcor_stream.stored.versioned import SERIES_FORMAT, Versioned

PREFIX = "monitor/"
CHOICE, PROGRESS, SNAPSHOT, SERIES_PAGES = (
    PREFIX + n for n in ("choice", "progress", "snapshot", "series/")
)
WINDOWS = PREFIX + "windows"
# Part of the format. Page N is stored in turn N modulo this.
TURNS = 16


class _Entry(Versioned, kw_only=True):
    format: int = SERIES_FORMAT


class Choice(_Entry, kw_only=True):
    """What the records are judged by. It is chosen once, and gains the fields that come later."""

    context: Context
    features: list[str]
    """All that have ever been tracked, also those that the flags now leave out."""
    left_out: dict[str, str]
    suggested_ignore: tuple[str, ...] = ()
    selection: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    """The --features and --ignore under which the others were left out."""
    follows_live: bool = False
    """Whether it took over the incidents of `notify --live`, whose alerts have their own label."""


class MonitorProgress(_Entry, kw_only=True):
    """How far the input is scored. It is stored with each batch of scores."""

    offsets: dict[int, int]
    written: int = 0
    """The messages of the incidents topic so far."""
    is_past: bool = True
    """Whether the first backlog is still being read, for which nobody is paged."""
    at: float = 0.0


class OpenWindows(_Entry, kw_only=True):
    """Under --every, the windows as they stand at the progress."""

    state: WindowState


class Snapshot(_Entry, kw_only=True):
    """The offsets at which the stored state stands. A restart reads on from there in silence."""

    turns: list[dict[int, int]]
    finder: dict[int, int]
    next_turn: int = 0
    controls: dict[str, Control] = msgspec.field(default_factory=dict)
    """Those that have been applied."""
    groups: GroupCounts = msgspec.field(default_factory=GroupCounts)
    open_incidents: int = 0
