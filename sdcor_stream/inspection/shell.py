"""Quoting flags and their values for a shell."""

import os
import shlex
from collections.abc import Sequence

from sdcor_stream.features.context import SERIES
from sdcor_stream.formats.readings.splitting import TOP


def word(text: str) -> str:
    """Quote one shell word. Control characters are escaped as bash and zsh read them."""
    if text.isprintable():
        return shlex.quote(text)
    plain = set(range(ord(" "), ord("~"))) - set(b"\\'!")
    return "$'" + "".join(chr(b) if b in plain else f"\\x{b:02x}" for b in os.fsencode(text)) + "'"


def flag(name: str, value: str) -> str:
    """`--name value`, or `--name=value` if a leading hyphen would look like another flag."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{word(value)}"


def duration(seconds: float) -> str:
    """Whole seconds in their largest unit, such as `5m`."""
    unit, size = next(each for each in (("h", 3_600), ("m", 60), ("s", 1)) if not seconds % each[1])
    return f"{seconds // size:.0f}{unit}"


def context_flags(
    group_by: Sequence[str],
    time: Sequence[str],
    split: str | None = None,
    every: float | None = None,
) -> list[str]:
    """--split, --group-by, --time and --every, each only if it says something."""
    is_implied = split == TOP and SERIES in (*group_by, *time)
    named = {
        "split": [split] if split and not is_implied else [],
        "group-by": group_by,
        "time": time,
    }
    named["every"] = [duration(every)] if every else []
    return [flag(name, ",".join(fields)) for name, fields in named.items() if fields]
