"""What `backtest` prints for a person."""

import math
from collections.abc import Sequence
from typing import get_args

from sdcor_stream.incidents.clock import DAY
from sdcor_stream.incidents.incident import Incident, Kind, Severity
from sdcor_stream.incidents.page_tally import PageTally
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.tables import incident_table, table
from sdcor_stream.observe.words import counted, describe_group, describe_time

_MOST_DAYS, _NOISIEST, _BAR_WIDTH = 45, 5, 40


def describe_backtest(pages: PageTally, top: Sequence[Incident], records: int) -> str:
    """The pages by severity and by day, the noisiest groups and fields, and the top incidents."""
    days = pages.days()
    daily = float(f"{pages.total / max(len(days), 1):.2g}")
    rate = f" on {counted(len(days), 'day')}, or {daily:g} a day" if days else ""
    parts = [f"{counted(pages.total, 'page')} for {counted(records, 'record')}{rate}."]
    if pages.under_fleets:
        parts[0] += f" Fleet incidents spoke for {counted(pages.under_fleets, 'incident')}."
    if pages.total:
        parts.append(_severity_table(pages))
    if pages.by_day:
        parts.append(_day_table(days))
    for heading, counts, describe in (
        ("noisiest groups", pages.by_group, describe_group),
        ("noisiest fields", pages.by_field, printable),
    ):
        if rows := [(describe(name), f"{n:,}") for name, n in counts.most_common(_NOISIEST)]:
            parts.append(table((heading, "pages"), rows))
    if top:
        parts.append(f"The top incidents:\n{incident_table(top)}")
    return "\n\n".join(parts)


def _severity_table(pages: PageTally) -> str:
    """What each --severity would have sent."""
    kinds = get_args(Kind)
    sent = {severity: pages.from_severity[severity] for severity in get_args(Severity)}
    rows = [
        (severity, *(f"{count:,}" for count in (own.total(), *(own[kind] for kind in kinds))))
        for severity, own in sent.items()
    ]
    return table(("--severity", "pages", *kinds), rows)


def _day_table(days: dict[int, int]) -> str:
    """Of a long recording, only the days with the most pages."""
    heading = "day (UTC)"
    if len(days) > _MOST_DAYS:
        worst = sorted(filter(days.get, days), key=lambda day: -days[day])[:_MOST_DAYS]
        heading, days = "busiest days (UTC)", {day: days[day] for day in sorted(worst)}
    scale = min(_BAR_WIDTH / max(days.values()), 1)
    rows = [
        (describe_time(day * DAY)[:10], f"{count:,}", "#" * math.ceil(count * scale))
        for day, count in days.items()
    ]
    return table((heading, "pages", ""), rows)
