"""OTLP's two encodings of metrics, parsed into objects that have the same attributes.

Both leave a list of attributes unparsed. The same bytes come with every point of a series, so they
serve as a key, and are parsed once.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import msgspec

from sdcor_stream.formats.json.parsing import DECODE_ERRORS
from sdcor_stream.formats.unreadable import Fault, UnreadableError

_JSON_START = re.compile(rb'\s*\{\s*"resourceMetrics"\s*:')
# The tag of the first field, `resource_metrics`. It is also a line feed.
_PROTOBUF_START = b"\n"
_KINDS = "gauge", "sum", "histogram", "exponential_histogram", "summary"
_NO_ATTRIBUTES = msgspec.Raw(b"[]")


class Export(NamedTuple):
    """A message's resources, and what makes a key of a list of attributes."""

    resources: Any
    key_of: Callable[[Any], bytes | tuple[bytes, ...]]


def parse_export(payload: bytes) -> Export | None:
    """A message of OTLP metrics, or None if it is something else."""
    if payload[:1] == _PROTOBUF_START and (export := _from_protobuf(payload)):
        return export
    if not _JSON_START.match(payload):
        return None
    try:
        return Export(_decode_json(payload).resource_metrics, bytes)
    except DECODE_ERRORS as error:
        raise UnreadableError(Fault.SYNTAX, f"not valid OTLP JSON ({error})") from None


def attributes_of(key: bytes | tuple[bytes, ...]) -> dict[str, str]:
    """The attributes in a key, with their values as text."""
    if isinstance(key, bytes):
        pairs = msgspec.json.decode(key) or ()
    else:
        from google.protobuf.json_format import MessageToDict
        from google.protobuf.message import DecodeError
        from opentelemetry.proto.common.v1.common_pb2 import KeyValue

        try:
            pairs = [MessageToDict(KeyValue.FromString(pair)) for pair in key]
        except DecodeError as error:
            raise ValueError(error) from None
    return {str(pair.get("key", "")): _text(pair.get("value") or {}) for pair in pairs}


def _text(any_value: dict[str, Any]) -> str:
    value: Any = next(iter(any_value.values()), "")
    if "arrayValue" in any_value:
        return ",".join(map(_text, value.get("values", ())))
    return value if isinstance(value, str) else msgspec.json.encode(value, order="sorted").decode()


def _from_protobuf(payload: bytes) -> Export | None:
    """Much else parses as these messages do, so it takes a named metric with a timed point."""
    from google.protobuf.message import DecodeError

    try:
        resources = _metrics_data().FromString(payload).resource_metrics
    except DecodeError:
        return None
    metrics = (m for each in resources for scope in each.scope_metrics for m in scope.metrics)
    for metric in metrics:
        kind = metric.name and metric.WhichOneof("data")
        if kind and any(point.time_unix_nano for point in getattr(metric, kind).data_points):
            return Export(resources, tuple)
    return None


@cache
def _metrics_data() -> Any:
    """OpenTelemetry's own `MetricsData`, but with each attribute left as bytes."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    from opentelemetry.proto.common.v1 import common_pb2
    from opentelemetry.proto.metrics.v1 import metrics_pb2
    from opentelemetry.proto.resource.v1 import resource_pb2

    pool = descriptor_pool.DescriptorPool()
    for module in (common_pb2, resource_pb2, metrics_pb2):
        file = descriptor_pb2.FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
        for field in (field for message in file.message_type for field in message.field):
            if field.name == "attributes":
                field.type = field.TYPE_BYTES
                field.ClearField("type_name")
        pool.Add(file)
    name = metrics_pb2.MetricsData.DESCRIPTOR.full_name
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


class _Message(msgspec.Struct, rename="camel", gc=False):
    """JSON, with the two methods of a protobuf message that tell which fields it has."""

    def HasField(self, name: str) -> bool:  # noqa: N802
        return getattr(self, name) is not None

    def WhichOneof(self, name: str) -> str | None:  # noqa: N802
        for field in _KINDS if name == "data" else ("as_double", "as_int"):
            if getattr(self, field) is not None:
                return field
        return None


class _Buckets(_Message):
    offset: Any = 0
    bucket_counts: Any = ()


class _Quantile(_Message):
    quantile: Any = 0
    value: Any = 0


class _Point(_Message):
    """Any kind of point. Its values are of any type, so that a bad one costs only this point."""

    attributes: msgspec.Raw = _NO_ATTRIBUTES
    start_time_unix_nano: Any = 0
    time_unix_nano: Any = 0
    flags: Any = 0
    as_double: Any = None
    as_int: Any = None
    count: Any = 0
    sum: Any = None
    bucket_counts: Any = ()
    explicit_bounds: Any = ()
    scale: Any = 0
    zero_count: Any = 0
    positive: _Buckets = msgspec.field(default_factory=_Buckets)
    negative: _Buckets = msgspec.field(default_factory=_Buckets)
    quantile_values: tuple[_Quantile, ...] = ()


class _Data(_Message):
    data_points: tuple[_Point, ...] = ()
    aggregation_temporality: int | str = 0
    is_monotonic: bool = False


class _Metric(_Message):
    name: str = ""
    unit: str = ""
    gauge: _Data | None = None
    sum: _Data | None = None
    histogram: _Data | None = None
    exponential_histogram: _Data | None = None
    summary: _Data | None = None


class _Owner(_Message):
    """A resource or a scope."""

    name: str = ""
    attributes: msgspec.Raw = _NO_ATTRIBUTES


class _ScopeMetrics(_Message):
    scope: _Owner = msgspec.field(default_factory=_Owner)
    metrics: tuple[_Metric, ...] = ()


class _ResourceMetrics(_Message):
    resource: _Owner = msgspec.field(default_factory=_Owner)
    scope_metrics: tuple[_ScopeMetrics, ...] = ()


class _MetricsData(_Message):
    resource_metrics: tuple[_ResourceMetrics, ...] = ()


_decode_json = msgspec.json.Decoder(_MetricsData).decode
