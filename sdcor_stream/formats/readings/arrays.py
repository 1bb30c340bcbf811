"""--split PATH: each element of an array, with the fields around it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sdcor_stream.formats.fields import BARE_VALUE, Fields, is_under


def elements_at(document: Any, path: str) -> Iterator[dict[str, Any]] | None:
    """The elements of the array at a dotted path, or None if the JSON has none there.

    An array on the way is split too. An element's own field hides one of its name around it.
    """
    if isinstance(document, list):
        found = [elements_at(each, path) for each in document]
        if not any(found):
            return None
        return (element for elements in found for element in elements or ())
    if not isinstance(document, dict):
        return None
    key, _, rest = (path, "", "") if path in document else path.partition(".")
    inner, around = document.get(key), {n: value for n, value in document.items() if n != key}
    if not rest:
        return (around | _as_object(each) for each in inner) if isinstance(inner, list) else None
    elements = elements_at(inner, rest)
    return elements and (around | element for element in elements)


def flat_elements_at(fields: Fields, path: str) -> Iterator[dict[str, Any]] | None:
    """As `elements_at`, from the flat fields that any format gives."""
    inside = re.compile(rf"{re.escape(path)}\.(\d+)(?:\.(.+))?")
    elements: dict[str, Fields] = defaultdict(dict)
    for match in filter(None, map(inside.fullmatch, fields)):
        elements[match[1]][match[2] or BARE_VALUE] = fields[match[0]]
    around = {name: value for name, value in fields.items() if not is_under(name, path)}
    return (around | element for element in elements.values()) if elements else None


def _as_object(element: Any) -> dict[str, Any]:
    return element if isinstance(element, dict) else {BARE_VALUE: element}
