"""Extracting fields from inside a text: JSON, and a number before its unit.

The text stays a field beside them, so a flag or a model that names it still finds it.
"""

import logging
import re
from functools import cache
from typing import Any

from sdcor_stream.formats.fields import Fields, flatten
from sdcor_stream.formats.json.parsing import wrapped_json
from sdcor_stream.formats.units import measure
from sdcor_stream.formats.unreadable import MOST_FIELDS, UnreadableError

log = logging.getLogger(__name__)

# One look-up rules out most values, which keeps plain records quick.
_JSON_STARTS = frozenset('{["eWI7 \t\r\n\ufeff')
_NUMBER_STARTS = frozenset("0123456789-+.\u2212")
# Text that surely holds no field.
PLAIN_TEXT = f"^(?![{re.escape(''.join(sorted(_JSON_STARTS | _NUMBER_STARTS)))}])"


def with_wrapped(fields: Fields, *, units: bool = True) -> Fields:
    """Add `data.temp` for JSON in `data`, and `temp.°C` for `61.2 °C` in `temp`.

    The unit is in the name because a record cannot know the others': 3 kg must not meet 300 g.
    """
    inner: Fields = {}
    for name, value in fields.items():
        if type(value) is str:
            start = value[:1]
            if start in _JSON_STARTS:
                _add_json(name, value, inner, len(fields), units=units)
            if units and start in _NUMBER_STARTS and (found := measure(value, None)):
                inner[f"{name}.{found[1]}"] = found[0]
        elif type(value) is bytes:
            _add_json(name, value, inner, len(fields), units=units)
    if not inner or len(fields) + len(inner) > MOST_FIELDS:
        return fields
    return fields | {name: value for name, value in inner.items() if name not in fields}


def _add_json(name: str, text: Any, inner: Fields, outer_count: int, *, units: bool) -> None:
    if (document := wrapped_json(text)) is None:
        return
    try:
        found = with_wrapped(flatten(document, name), units=units)
    except UnreadableError as error:
        _warn_once(error.reason)
        return
    if outer_count + len(inner) + len(found) > MOST_FIELDS:
        _warn_once(f"more than {MOST_FIELDS:,} fields in the record")
    else:
        inner |= found


@cache
def _warn_once(limit: str) -> None:
    log.warning(
        "JSON inside a field stays text, and is not scored, where it is past a limit: %s.", limit
    )
