"""Controls in words. Users' text comes out printable."""

from collections.abc import Sequence

from sdcor_stream.incidents.controls import Control
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.tables import table
from sdcor_stream.observe.words import describe_time

_UNITS = (86_400_000, "d"), (3_600_000, "h"), (60_000, "m"), (1_000, "s"), (1, "ms")


def describe_control(control: Control) -> str:
    """Such as `mute 3fa91c07: device=m-17, all fields, from 2026-03-01T02:00:00Z for 2h`."""
    return f"{control.kind} {control.id}: {_groups(control)}, {_fields(control)}, {_when(control)}"


def control_table(controls: Sequence[Control]) -> str:
    """One line for each."""
    rows = [
        (c.id, c.kind, _groups(c), _fields(c), _when(c), printable(c.why or "")) for c in controls
    ]
    return table(("id", "kind", "groups", "fields", "when", "why"), rows)


def _groups(control: Control) -> str:
    return (
        printable(" ".join(f"{name}={value}" for name, value in control.group.items()))
        or "all groups"
    )


def _fields(control: Control) -> str:
    within = f" within {100 * control.within:g}%" if control.within else ""
    return printable(control.field or "all fields") + within


def _when(control: Control) -> str:
    start = f"from {describe_time(control.start)}"
    if control.kind == "accept":
        return start
    if not control.duration:
        return f"{start} until it is removed"
    size, unit = next((size, unit) for size, unit in _UNITS if control.duration % size == 0)
    repeat = f" each {control.repeat}" if control.repeat else ""
    return f"{start} for {control.duration // size}{unit}{repeat}"
