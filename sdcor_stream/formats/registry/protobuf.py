"""Protobuf records, read by the descriptors that the registry serves, with no generated code."""

import base64
from collections.abc import Mapping
from typing import Any

from sdcor_stream.errors import import_extra
from sdcor_stream.formats.registry.protobuf_values import document_of
from sdcor_stream.formats.unreadable import MOST_DEPTH, Fault, UnreadableError

_ROOT = "sdcor-stream/value.proto"
_LONGEST_VARINT = 5


class ProtobufReader:
    """Reads the messages of one .proto file. Each record's first bytes say which it is."""

    def __init__(self, text: str, imports: Mapping[str, str]) -> None:
        self._pools = import_extra("google.protobuf.descriptor_pool", "registry")
        self._descriptors = import_extra("google.protobuf.descriptor_pb2", "registry")
        self._factory = import_extra("google.protobuf.message_factory", "registry")
        self._decode_error = import_extra("google.protobuf.message", "registry").DecodeError
        self._pool, self._texts = self._pools.DescriptorPool(), {**imports, _ROOT: text}
        self._classes: dict[tuple[int, ...], Any] = {}
        if ";" in text or "{" in text:
            reason = "the registry gives Protobuf schemas only as text, not with format=serialized"
            raise UnreadableError(Fault.FORMAT, reason)
        try:
            self._add(_ROOT, set())
        except (self._decode_error, KeyError, TypeError, ValueError) as error:
            reason = f"its Protobuf schema is not valid ({error})"
            raise UnreadableError(Fault.FORMAT, reason) from None

    def __call__(self, body: bytes) -> Any:
        try:
            indexes, start = _message_indexes(body)
            if indexes not in self._classes:
                self._classes[indexes] = self._class_at(indexes)
            return document_of(self._classes[indexes].FromString(body[start:]))
        except (self._decode_error, IndexError, ValueError):
            reason = "the bytes do not fit their Protobuf schema"
            raise UnreadableError(Fault.SYNTAX, reason) from None

    def _add(self, name: str, added: set[str]) -> None:
        """Put a file in the pool, after those that it imports."""
        added.add(name)
        if name in self._texts:
            serialized = base64.b64decode(self._texts[name])
        else:
            # Serializers do not register Google's and Confluent's own types.
            serialized = self._pools.Default().FindFileByName(name).serialized_pb
        file = self._descriptors.FileDescriptorProto.FromString(serialized)
        file.name = name
        for imported in file.dependency:
            if imported not in added:
                self._add(imported, added)
        self._pool.Add(file)

    def _class_at(self, indexes: tuple[int, ...]) -> Any:
        file = self._descriptors.FileDescriptorProto.FromString(
            base64.b64decode(self._texts[_ROOT])
        )
        names, candidates = [file.package], file.message_type
        for index in indexes:
            names.append(candidates[index].name)
            candidates = candidates[index].nested_type
        descriptor = self._pool.FindMessageTypeByName(".".join(filter(None, names)))
        return self._factory.GetMessageClass(descriptor)


def _message_indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """The path to the message's type in its file, and where the message starts."""
    count, at = _varint(body, 0)
    if count > MOST_DEPTH:
        raise IndexError(count)
    indexes = []
    for _ in range(count):
        index, at = _varint(body, at)
        indexes.append(index)
    # The first message's path is written as an empty one.
    return tuple(indexes) or (0,), at


def _varint(body: bytes, start: int) -> tuple[int, int]:
    """Read a zigzag varint: its value and end offset. A negative one raises IndexError."""
    zigzag = 0
    for place, byte in enumerate(body[start : start + _LONGEST_VARINT]):
        zigzag |= (byte & 0x7F) << 7 * place
        if zigzag & 1:
            break
        if byte < 0x80:
            return zigzag >> 1, start + place + 1
    raise IndexError(start)
