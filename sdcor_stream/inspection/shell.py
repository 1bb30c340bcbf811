"""Quoting flags and their values for a shell."""

import os
import shlex
from collections.abc import Sequence


def word(text: str) -> str:
    """Quote one shell word. Control characters are escaped as bash and zsh read them."""
    if text.isprintable():
        return shlex.quote(text)
    plain = set(range(ord(" "), ord("~"))) - set(b"\\'!")
    return "$'" + "".join(chr(b) if b in plain else f"\\x{b:02x}" for b in os.fsencode(text)) + "'"


def flag(name: str, value: str) -> str:
    """`--name value`, or `--name=value` if a leading hyphen would look like another flag."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{word(value)}"


def context_flags(group_by: Sequence[str], time: Sequence[str]) -> list[str]:
    """--group-by and --time, each only if it has fields."""
    named = {"group-by": group_by, "time": time}
    return [flag(name, ",".join(fields)) for name, fields in named.items() if fields]
