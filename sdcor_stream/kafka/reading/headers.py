"""Reading a consumed message's headers. Use only this, as the client's own way can crash.

Given a name that is not UTF-8, `Message.headers` raises SystemError once. After that it returns
a pair with no object in its first place, which crashes the interpreter when it is read.
"""

import gc
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

from confluent_kafka import Message

Headers: TypeAlias = list[tuple[str, Any]]

_LOST_NAME = "\N{REPLACEMENT CHARACTER}"
# Once the interpreter has specialised a direct call, the error surfaces at some later line.
_ask: Any = partial(Message.headers)


def have_headers(messages: list[Message]) -> bool:
    """Whether any of the messages has a header."""
    try:
        return any(map(Message.headers, messages))
    except SystemError:
        for message in messages:
            _mend(message)
        return True


def headers_of(message: Message) -> Headers:
    """A message's headers, in order. A name that is not UTF-8 reads as U+FFFD."""
    try:
        headers = _ask(message)
    except SystemError:
        headers = _mend(message)
    return headers or []


def header_of(message: Message, name: str) -> Any:
    """The last value under this name, or None."""
    return dict(headers_of(message)).get(name)


def _mend(message: Message) -> Headers:
    with suppress(SystemError):
        _ask(message)
    mended: Headers = []
    for pair in _ask(message) or ():
        # The collector passes over an empty place.
        held = gc.get_referents(pair)
        mended.append((_LOST_NAME, held[0]) if len(held) == 1 else (pair[0], pair[1]))
    message.set_headers(mended)
    return mended
