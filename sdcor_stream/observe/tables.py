"""Plain tables: never wrapped or styled, so that they also suit grep."""

from collections.abc import Sequence

from sdcor_stream.incidents.incident import Incident
from sdcor_stream.observe.incident_words import describe_members
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.words import describe_group, describe_reasons, describe_time
from sdcor_stream.results.tally import Alarm

_KEPT_WIDTH = 60


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns."""
    lines = [[str(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def incident_table(incidents: Sequence[Incident]) -> str:
    """A table of incidents. `peak` is the highest score over the threshold."""
    return _filled(
        [
            {
                "severity": each.severity,
                "peak": "" if each.is_silence else f"{each.peak:.1f}",
                "group": describe_members(each),
                "from": "" if each.first.time is None else describe_time(each.first.time),
                "rows": f"{each.first.row}-{each.last.row}" if each.first.row else "",
                "outliers": "" if each.is_silence else f"{each.records:,}",
                "reasons": "silent" if each.is_silence else describe_reasons(each.reasons),
            }
            for each in incidents
        ]
    )


def alarm_table(alarms: Sequence[Alarm]) -> str:
    """A file's outliers."""
    return _filled(
        [
            {
                "row": str(alarm.offset + 1),
                "score": f"{alarm.score:.4g}",
                "threshold": f"{alarm.threshold:.3g}" if alarm.threshold else "",
                "group": describe_group(alarm.group) if alarm.group else "",
                "kept": printable(" ".join((alarm.fields or {}).values()))[:_KEPT_WIDTH],
                "reasons": describe_reasons(alarm.reasons),
            }
            for alarm in alarms
        ]
    )


def _filled(rows: Sequence[dict[str, str]]) -> str:
    """A table without the columns that are empty."""
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return table(headings, [[row[heading] for heading in headings] for row in rows])


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns on standard output."""
    print(table(headings, rows))
