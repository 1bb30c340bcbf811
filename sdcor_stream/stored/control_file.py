"""Controls as JSON: one in the topic, or a list as `controls --json` prints it."""

import msgspec

from sdcor_stream.errors import UsageError
from sdcor_stream.incidents.controls import Control
from sdcor_stream.stored.versioned import NEWEST_FORMAT


def decode_control(data: bytes, origin: str) -> Control:
    """Read one. `origin` says where it came from, for messages."""
    try:
        control = msgspec.json.decode(data, type=Control)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise UsageError(f"{origin} is not a control ({error}).") from None
    if control.format > NEWEST_FORMAT:
        raise UsageError(f"{origin} has the newer format {control.format}. Upgrade sdcor-stream.")
    return control


def decode_controls(data: bytes, origin: str) -> list[Control]:
    """Read a list."""
    try:
        each = msgspec.json.decode(data, type=list[msgspec.Raw])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise UsageError(f"{origin} is not what 'sdcor-stream controls --json' prints.") from None
    return [decode_control(bytes(one), f"Number {n} in {origin}") for n, one in enumerate(each, 1)]
