"""Why a record cannot be scored, and the limits on a record."""

from collections import Counter
from collections.abc import Collection
from enum import StrEnum

from sdcor_stream.errors import UsageError

MOST_RECORD_BYTES = 4 * 2**20
MOST_DEPTH = 32
MOST_FIELDS = 2_000
# Fewer bad records than this are mishaps, not a sign of a wrong setting.
_SIZEABLE_FAILURE = 50

_SERIALIZERS = {
    2: "ShortSerializer",
    4: "IntegerSerializer or FloatSerializer",
    8: "LongSerializer or DoubleSerializer",
}


class Fault(StrEnum):
    """The kinds of bad record. They are a metric's label values, so they are few."""

    SYNTAX = "syntax"
    FORMAT = "format"
    LIMIT = "limit"
    NOT_A_NUMBER = "not_a_number"
    NO_FEATURES = "no_features"


FAULT_WORDS = {
    Fault.SYNTAX: "Cannot be parsed",
    Fault.FORMAT: "In a format that is not read",
    Fault.LIMIT: "Past a limit on size",
    Fault.NOT_A_NUMBER: "Text in a feature",
    Fault.NO_FEATURES: "No feature has a value",
}
_REMEDIES = {
    Fault.SYNTAX: "Check --format",
    Fault.FORMAT: "Check --format and --schema-registry",
    Fault.LIMIT: "Send smaller records",
    Fault.NOT_A_NUMBER: "Check --decimal, or leave the field out with --ignore",
    Fault.NO_FEATURES: "Check --features, --model and --format",
}


class UnreadableError(Exception):
    """Raised for one record that cannot be scored. The others go on."""

    def __init__(self, fault: Fault, reason: str) -> None:
        super().__init__(fault, reason)
        self.fault = fault
        self.reason = reason


def quoted(value: object) -> str:
    """A user's value, made short and safe for a message."""
    text = repr(value[:80] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def refuse_diversion(errors: Collection[UnreadableError], total: int, max_invalid: float) -> None:
    """Stop when so much is unreadable that a setting, and not the data, is likely wrong."""
    if len(errors) >= _SIZEABLE_FAILURE and len(errors) > max_invalid * total:
        raise UsageError(
            f"{describe(errors, total)}, or pass --max-invalid 1 to set such records aside."
        )


def describe(errors: Collection[UnreadableError], total: int) -> str:
    """A message with how many records failed, the commonest cause, and its likely remedy."""
    [(fault, _)] = Counter(error.fault for error in errors).most_common(1)
    reason = next(error.reason for error in errors if error.fault == fault)
    return f"{len(errors):,} of {total:,} records cannot be read: {reason}. {_REMEDIES[fault]}"


def binary_error(payload: bytes, reason: str) -> UnreadableError:
    """The error for binary data: `reason`, or a hint if it has the size of a binary number."""
    if serializers := _SERIALIZERS.get(len(payload)):
        return UnreadableError(
            Fault.SYNTAX,
            f"{len(payload)} bytes of binary, as from Kafka's {serializers}, which is not read "
            "(send numbers with StringSerializer)",
        )
    return UnreadableError(Fault.FORMAT, reason)
