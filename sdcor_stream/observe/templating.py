"""The templates that reports and the web view share, and their filters. All text is escaped."""

import re
from datetime import UTC, datetime
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sdcor_stream.formats.unreadable import FAULT_WORDS
from sdcor_stream.observe.incident_words import describe_members, describe_values, summarise
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.series_chart import LAST_TIME, draw_series
from sdcor_stream.observe.words import counted, describe_group, describe_reason, describe_time
from sdcor_stream.results.scores import to_json

_UNITS = (86_400, "d"), (3_600, "h"), (60, "min"), (1, "s")
_TIME_IN_WORDS = re.compile(r"(?<= )(\d{4}-\d\d-\d\d) (\d\d:\d\d) UTC")


def environment() -> Environment:
    """One that loads the shared templates."""
    made = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    made.filters |= {
        "name": printable,
        "count": "{:,}".format,
        "counted": counted,
        "number": "{:.5g}".format,
        "percent": lambda share: f"{100 * share:.3g}%",
        "json": lambda value: to_json(value).decode(),
        "expected": lambda reason: f"{reason.expected:.{reason.digits}g}",
        "reason": describe_reason,
        "group": describe_group,
        "values": describe_values,
        "members": describe_members,
        "sentence": lambda incident: _with_times(summarise(incident)),
        "fault": lambda fault: FAULT_WORDS.get(fault, fault),
        "moment": describe_time,
        "time": lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC",
        "local": _time_element,
        "duration": _duration,
    }
    made.globals |= {"draw_series": draw_series, "version": version("sdcor-stream")}
    return made


def _time_element(milliseconds: float | None) -> Markup:
    """A time in UTC, which the web view's script turns into the reader's zone."""
    if milliseconds is None or not 0 <= milliseconds < LAST_TIME:
        return Markup("\N{EN DASH}")
    written = describe_time(int(milliseconds))
    shown = written[:16].replace("T", " ")
    return Markup('<time datetime="{}">{} UTC</time>').format(written, shown)


def _with_times(sentence: str) -> Markup:
    """The sentence, escaped, with its times as elements."""
    escaped = str(Markup.escape(sentence))
    return Markup(_TIME_IN_WORDS.sub(r'<time datetime="\1T\2Z">\g<0></time>', escaped))


def _duration(milliseconds: float) -> str:
    """In its two largest units, such as `2 h 5 min`."""
    seconds, parts = max(round(milliseconds / 1000), 0), list[str]()
    for size, unit in _UNITS:
        count, seconds = divmod(seconds, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0 s"
