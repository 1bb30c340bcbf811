"""OpenTelemetry's metrics: each point is a reading, judged as its type and temporality say."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

from sdcor_stream.formats.readings.otlp_encodings import Export
from sdcor_stream.formats.readings.otlp_identity import Instrument, identity_of, instrument_of
from sdcor_stream.formats.readings.reading import (
    LEVEL,
    MALFORMED,
    Found,
    Identity,
    Reading,
    malformed,
)
from sdcor_stream.formats.readings.totals import RATE, Total
from sdcor_stream.formats.unreadable import UnreadableError, quoted

_PointReader: TypeAlias = Callable[[Any, Identity, float], Reading]

_NO_RECORDED_VALUE = 1
_NANOSECONDS_IN_MS = 1_000_000
# JSON should have the numbers, but protobuf's own printer writes the names.
_DELTA = 1, "AGGREGATION_TEMPORALITY_DELTA"
_CUMULATIVE = 2, "AGGREGATION_TEMPORALITY_CUMULATIVE"


def otlp_readings(export: Export) -> Iterator[Found]:
    """Each point of a message. One that says that nothing was recorded is a gap, and gives none."""
    key_of = export.key_of
    for resource in export.resources:
        resource_key = key_of(resource.resource.attributes)
        for scope in resource.scope_metrics:
            owner = resource_key, scope.scope.name, key_of(scope.scope.attributes)
            for metric in scope.metrics:
                if kind := metric.WhichOneof("data"):
                    instrument = instrument_of(*owner, metric.name, metric.unit, kind)
                    yield from _points(instrument, getattr(metric, kind), key_of)


def _points(instrument: Instrument, data: Any, key_of: Callable[[Any], Any]) -> Iterator[Found]:
    read = _reader_of(instrument.kind, data)
    for point in data.data_points:
        try:
            if point.flags & _NO_RECORDED_VALUE:
                continue
            if not (time := int(point.time_unix_nano) / _NANOSECONDS_IN_MS):
                raise ValueError("it has no time")
            yield read(point, identity_of(instrument, key_of(point.attributes)), time)
        except UnreadableError as error:
            yield error.with_traceback(None)
        except MALFORMED as error:
            yield malformed(f"a point of {quoted(instrument.name)}", error)


def _reader_of(kind: str, data: Any) -> _PointReader:
    if kind in ("gauge", "summary"):
        return _level if kind == "gauge" else _summary
    is_delta = data.aggregation_temporality in _DELTA
    if not (is_delta or data.aggregation_temporality in _CUMULATIVE):
        return _without_temporality
    if kind == "sum":
        return _delta_sum if is_delta else _counter if data.is_monotonic else _level
    total_of = _histogram if kind == "histogram" else _exponential_histogram
    judged = _interval if is_delta else _running
    return lambda point, identity, time: judged(total_of(point), identity, time)


def _without_temporality(*_: object) -> Reading:
    raise ValueError("it is neither delta nor cumulative")


def _level(point: Any, identity: Identity, time: float) -> Reading:
    return Reading(identity, time, LEVEL, (_number(point),))


def _counter(point: Any, identity: Identity, time: float) -> Reading:
    return Reading(identity, time, RATE, (0.0,), Total(_start(point), _finite(_number(point))))


def _delta_sum(point: Any, identity: Identity, time: float) -> Reading:
    if 0 < (start := _start(point)) < time:
        return Reading(identity, time, RATE, (1000 * _number(point) / (time - start),))
    return _level(point, identity, time)


def _summary(point: Any, identity: Identity, time: float) -> Reading:
    total = Total(_start(point), _finite(point.count), _finite(point.sum or 0))
    reading = _running(total, identity, time)
    for each in point.quantile_values:
        reading.names += (f"p{100 * float(each.quantile):g}",)
        reading.values += (float(each.value),)
    return reading


def _interval(total: Total, identity: Identity, time: float) -> Reading:
    return Reading(identity, time, total.names, total.measures(total.start and time - total.start))


def _running(total: Total, identity: Identity, time: float) -> Reading:
    names = total.names
    return Reading(identity, time, names, (0.0,) * len(names), total)


def _histogram(point: Any) -> Total:
    bounds, buckets = tuple(map(float, point.explicit_bounds)), point.bucket_counts
    if bounds and len(buckets) != len(bounds) + 1:
        raise ValueError("its buckets do not match its bounds")
    return _distribution(point, bounds, tuple(map(float, buckets)))


def _exponential_histogram(point: Any) -> Total:
    """As explicit buckets: the negative ones, the zeros, and the positive ones."""
    scale, sides = int(point.scale), (point.negative, point.positive)
    below, above = (_edges(scale, int(side.offset), len(side.bucket_counts)) for side in sides)
    negative, positive = (list(map(float, side.bucket_counts)) for side in sides)
    # The zeros' bucket has next to no width, so an empty one lies on either side of it.
    bounds = (*(-edge for edge in reversed(below)), -math.ulp(0), 0.0, *above)
    buckets = [0.0, *reversed(negative)] if below else []
    buckets += [0.0, float(point.zero_count), *([0.0, *positive] if above else []), 0.0]
    return _distribution(point, bounds, tuple(buckets))


@lru_cache(maxsize=256)
def _edges(scale: int, offset: int, count: int) -> tuple[float, ...]:
    """The ends of so many buckets, of which number i ends at (2^(2^-scale))^(i + 1)."""
    indexes = range(offset, offset + count + 1) if count else ()
    return tuple(2.0 ** (index * 2.0**-scale) for index in indexes)


def _distribution(point: Any, bounds: tuple[float, ...], buckets: tuple[float, ...]) -> Total:
    _finite(sum(bounds) + sum(buckets))
    summed = _finite(point.sum) if point.HasField("sum") else None
    return Total(_start(point), _finite(point.count), summed, bounds, buckets)


def _number(point: Any) -> float:
    if not (field := point.WhichOneof("value")):
        raise ValueError("it has no value")
    return float(getattr(point, field))


def _start(point: Any) -> float:
    return int(point.start_time_unix_nano) / _NANOSECONDS_IN_MS


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"it has a total of {number}")
    return number
