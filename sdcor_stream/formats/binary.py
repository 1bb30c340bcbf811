"""What to say of binary values that cannot be read."""

from sdcor_stream.formats.unreadable import Fault, UnreadableError

_SERIALIZERS = {
    2: "ShortSerializer",
    4: "IntegerSerializer or FloatSerializer",
    8: "LongSerializer or DoubleSerializer",
}


def binary_error(payload: bytes, reason: str) -> UnreadableError:
    """The error with this reason, unless the value has the size of a bare binary number."""
    if serializers := _SERIALIZERS.get(len(payload)):
        return UnreadableError(
            Fault.SYNTAX,
            f"{len(payload)} bytes of binary, as from Kafka's {serializers}, which is not read "
            "(send numbers with StringSerializer)",
        )
    return UnreadableError(Fault.FORMAT, reason)
