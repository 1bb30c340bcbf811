"""`sdcor-stream accept`, `mute` and `controls`."""

import logging
import math
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError

if TYPE_CHECKING:
    from sdcor_stream.incidents.controls import Control
    from sdcor_stream.service.monitoring.corrections import Corrections

log = logging.getLogger(__name__)

_Group = Annotated[
    tuple[str, ...],
    Parameter(metavar="FIELD=VALUE", show_default=False, env_var_split=lambda _, v: [v]),
]


def accept(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    group: _Group = (),
    incident: Annotated[str | None, Parameter(metavar="ID")] = None,
    field: str | None = None,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Tell `monitor` that a series' present state is normal, from now on.

    Its incident closes. No other series changes.

    Example: `sdcor-stream accept --bootstrap-servers localhost:9092 --input-topic sensors
    --group device=m-17`

    Parameters
    ----------
    group
        The group, such as device=m-17. A value may end in *. Give it again for a second field.
    incident
        The group of this incident, or the members of this fleet incident.
    field
        Only this field. By default all.
    """
    if bool(group) == bool(incident):
        raise UsageError("Say what is normal with either --group or --incident.")
    with _corrections(kafka, topic, process) as corrections:
        groups = corrections.groups_of(incident) if incident else [_selector(group)]
        _say(corrections.add("accept", groups, field=field))


def mute(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    group: _Group = (),
    field: str | None = None,
    start: Annotated[str | None, Parameter(name="--from", metavar="TIME")] = None,
    duration: Annotated[flags.Duration, Parameter(name="--for")] = None,
    repeat: Literal["day", "week"] | None = None,
    within: Annotated[str | None, Parameter(metavar="SHARE")] = None,
    why: Annotated[str | None, Parameter(metavar="TEXT")] = None,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Tell `monitor` to page nobody for some series, for a while.

    Muted time is not learned as normal, and a fault that outlasts its mute pages then.

    Example: `sdcor-stream mute --bootstrap-servers localhost:9092 --input-topic sensors
    --group device=m-17 --for 2h --why "new bearing"`

    Parameters
    ----------
    group
        The group, such as device=m-17 or device=m-*. By default all.
    field
        Only this field. By default all, and silence too.
    start
        When it begins, as 2026-03-01T02:00, in the zone of `monitor`. By default now.
    duration
        How long it lasts, such as 2h. By default until it is removed.
    repeat
        Again at the same time of each day or week.
    within
        Only for deviations under this share of what was expected, such as 5%.
    why
        A note for whoever lists the controls.
    """
    if repeat and not duration:
        raise UsageError("--repeat needs --for, or the mute would never end.")
    with _corrections(kafka, topic, process) as corrections:
        more: dict[str, Any] = {
            "field": field,
            "repeat": repeat,
            "why": why,
            "within": within and _share(within),
        }
        more |= {"start": corrections.time_of(start)} if start else {}
        more["duration"] = duration and max(round(1000 * duration), 1)
        _say(corrections.add("mute", [_selector(group)], **more))


def controls(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    json: bool = False,
    remove: Annotated[str | None, Parameter(metavar="ID")] = None,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """List what `accept` and `mute` have set.

    Example: `sdcor-stream controls --bootstrap-servers localhost:9092 --input-topic sensors`

    Parameters
    ----------
    json
        Print all as JSON, those that have ended too. `backtest --controls` reads it.
    remove
        End this mute. An accept leaves the list, but what it made normal stays so.
    """
    import msgspec

    from sdcor_stream.observe.control_words import control_table, describe_control

    with _corrections(kafka, topic, process) as corrections:
        if remove:
            log.info("Removed %s.", describe_control(corrections.remove(remove)))
            return
        found = corrections.listed()
    if json:
        print(msgspec.json.format(msgspec.json.encode(found)).decode())
    elif current := [each for each in found if not each.has_ended(1000 * time.time())]:
        print(control_table(current))
    else:
        log.info("No control is in force.")


@contextmanager
def _corrections(
    kafka: flags.KafkaFlags, topic: flags.TopicFlags, process: flags.ProcessFlags
) -> Iterator["Corrections"]:
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.heartbeat import Heartbeat
    from sdcor_stream.kafka.session import Session
    from sdcor_stream.service.monitoring.corrections import Corrections

    budget, names = setup.start(process), topic_setup.names_of(topic)
    with Session(topic_setup.connection_of(kafka), names.group, Heartbeat(), budget) as session:
        yield Corrections(session, names)


def _selector(pairs: tuple[str, ...]) -> dict[str, str]:
    """`a=1,b=2` is two pairs, and `a=1,2` is one."""
    split = [pair.partition("=") for text in pairs for pair in re.split(r",(?=[^,=]+=)", text)]
    if not all(name and equals for name, equals, _ in split):
        raise UsageError("Write --group as FIELD=VALUE, such as device=m-17.")
    return {name.strip(): value.strip() for name, _, value in split}


def _share(text: str) -> float:
    with suppress(ValueError):
        if (
            0
            < (share := float(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
            < math.inf
        ):
            return share
    raise UsageError("Write --within as a share above 0, such as 5% or 0.05.")


def _say(added: Sequence[tuple["Control", int]]) -> None:
    from sdcor_stream.observe.control_words import describe_control
    from sdcor_stream.observe.words import counted

    for control, groups in added:
        print(f"{describe_control(control)} ({counted(groups, 'group')})")
