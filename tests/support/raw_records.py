"""A record written byte by byte, as the Python client cannot send a header name that is no text."""

import socket
import struct
import time

_PRODUCE, _VERSION = 0, 3


def _crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def _varint(number):
    left, written = number << 1 ^ number >> 63, b""
    while left > 0x7F:
        left, written = left >> 7, written + bytes([left & 0x7F | 0x80])
    return written + bytes([left])


def _sized(data):
    return _varint(-1) if data is None else _varint(len(data)) + data


def _batch(key, value, headers):
    pairs = b"".join(_sized(name) + _sized(text) for name, text in headers)
    record = _sized(b"\0\0\0" + _sized(key) + _sized(value) + _varint(len(headers)) + pairs)
    now = int(time.time() * 1000)
    checked = struct.pack(">hiqqqhii", 0, 0, now, now, -1, -1, -1, 1) + record
    return struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, _crc32c(checked)) + checked


def send_raw(topic, value, headers, *, key=None, partition=0):
    """Returns the broker's error code, which is 0 if it took the record."""
    name, batch = topic.name.encode(), _batch(key, value, headers)
    request = struct.pack(">hhihhhii", _PRODUCE, _VERSION, 1, -1, -1, -1, 30_000, 1)
    request += struct.pack(f">h{len(name)}siii", len(name), name, 1, partition, len(batch)) + batch
    host, _, port = topic.address.rpartition(":")
    with socket.create_connection((host, int(port)), 60) as connection:
        connection.sendall(struct.pack(">i", len(request)) + request)
        with connection.makefile("rb") as stream:
            answer = stream.read(int.from_bytes(stream.read(4), "big"))
    return struct.unpack_from(">h", answer, 18 + len(name))[0]
