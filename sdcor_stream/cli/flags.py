"""The flags that commands share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter, Token, validators

from sdcor_stream.budget import DEFAULT_BYTES, MIB
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.formats.options import DataOptions, DecimalMark, FormatName, share_of
from sdcor_stream.observe.logs import LogFormat, LogLevel

KAFKA, CONTEXT, EPOCHS, DATA, ALARMS, MODEL, RUNNING = map(
    Group.create_ordered, ("Kafka", "Context", "Epochs", "Data", "Alarms", "Model", "Running")
)
POSITIVE = validators.Number(gt=0)

_BYTES = {"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9}
_BYTES |= {f"{u}{end}": 1024**n for n, u in enumerate("kmg", 1) for end in ("", "i", "ib")}
_SECONDS = {"": 1, "ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


def _quantity(text: str, units: dict[str, float], example: str) -> float:
    match = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?) *([a-z]*)", text.strip().lower())
    if not match or match[2] not in units or not float(match[1]):
        raise ValueError(f"Write an amount above 0 with its unit, such as {example}.")
    return float(match[1]) * units[match[2]]


def _size(_: Any, tokens: Sequence[Token]) -> int:
    return int(_quantity(tokens[0].value, _BYTES | {"": 1}, "512MiB or 2GiB"))


def seconds_of(text: str, example: str = "30s, 10m or 1h") -> float:
    """A duration with its unit."""
    return _quantity(text, _SECONDS, example)


def _duration(_: Any, tokens: Sequence[Token]) -> float:
    return seconds_of(tokens[0].value)


def _share(_: Any, tokens: Sequence[Token]) -> float:
    return share_of(tokens[0].value)


def _names(_: Any, tokens: Sequence[Token]) -> tuple[str, ...]:
    names = (name.strip() for token in tokens for name in token.value.split(","))
    return tuple(dict.fromkeys(filter(None, names)))


Duration = Annotated[float | None, Parameter(converter=_duration, metavar="DURATION")]
Names = Annotated[
    tuple[str, ...],
    Parameter(converter=_names, metavar="A,B", show_default=False, env_var_split=lambda _, v: [v]),
]
FILE = Parameter(
    allow_leading_hyphen=True,
    help="CSV, JSON, line protocol, Parquet, xlsx or NumPy; - is standard input.",
)
InputFile = Annotated[Path, FILE]
MethodFlags = Annotated[Parameters, Parameter(name="*", group=MODEL)]
History = Annotated[
    Duration,
    Parameter(
        group=CONTEXT,
        help="How far back normal is learned. By default 28d under --group-by or --time.",
    ),
]
ModelPath = Annotated[
    Path | None, Parameter(group=MODEL, help="Score with this model file, and fit nothing.")
]
CreateTopics = Annotated[
    bool,
    Parameter(
        group=KAFKA, negative="--no-create-topics", help="Create the topics that are missing."
    ),
]
OnlyOutliers = Annotated[
    bool,
    Parameter(
        group=DATA,
        help="Write the outliers' scores alone. `watch` and `notify` need the other scores too, "
        "to close incidents and to tell silence.",
    ),
]
Listen = Annotated[
    str | None,
    Parameter(
        group=RUNNING,
        metavar="HOST:PORT",
        help="Where to serve /metrics, /healthz and /readyz, or off. "
        "By default 127.0.0.1:9464, and off under --once in `monitor` and `run`.",
    ),
]


@Parameter(name="*", group=KAFKA)
@dataclass(frozen=True, kw_only=True)
class KafkaFlags:
    """How to reach the brokers."""

    bootstrap_servers: Annotated[str | None, Parameter(metavar="HOST:PORT")] = None
    """Kafka's address. A topic needs it, unless --kafka-config has it."""
    kafka_config: Path | None = None
    """A file of client properties, in Java's or librdkafka's terms."""
    kafka_property: Annotated[
        tuple[str, ...], Parameter(alias="-X", metavar="KEY=VALUE", show_default=False)
    ] = ()
    """A client property. Each also has a variable, such as SDCOR_X_SASL_PASSWORD."""
    schema_registry: Annotated[str | None, Parameter(metavar="URL")] = None
    """Schema Registry's address, for Avro, Protobuf and JSON Schema."""


@Parameter(name="*", group=KAFKA)
@dataclass(frozen=True, kw_only=True)
class TopicFlags:
    """Which topic is scored."""

    input_topic: str
    """The topic of the records."""
    output_topic: str | None = None
    """The topic of its scores. By default the input's name and `.scores`."""


@Parameter(name="*", group=CONTEXT)
@dataclass(frozen=True, kw_only=True)
class ContextFlags:
    """Who sent a record, and when."""

    group_by: Names = ()
    """Give each value of these fields its own baseline. In a topic, :key is the key. :series is a
    metric's name with all its tags, in OTLP, SenML and Telegraf's formats."""
    time: Names = ()
    """Judge each group as a series in these fields' time. In a topic, :timestamp is Kafka's.
    :series is the time that those formats define."""
    timezone: Annotated[str | None, Parameter(metavar="ZONE")] = None
    """The zone of the local day and of times that name none, as Europe/Berlin. By default UTC."""
    holidays: Annotated[str | None, Parameter(metavar="CODE")] = None
    """A country or region, as US or DE-BY, on whose holidays a Sunday's readings are normal too."""
    split: Annotated[str | None, Parameter(metavar="PATH")] = None
    """Each element of this array is a record, with the fields around it. A dot is the message."""


@Parameter(name="*", group=CONTEXT)
@dataclass(frozen=True, kw_only=True)
class EventFlags(ContextFlags):
    """Who sent a record, when, and whether it is an event."""

    every: Duration = None
    """The records are events. Score their counts, shares and measures in windows this long."""


@Parameter(name="*", group=DATA)
@dataclass(frozen=True, kw_only=True)
class FormatFlags:
    """How records are read."""

    format: FormatName = "auto"
    """The records' format. parquet, xlsx, npy and npz are for files."""
    decimal: DecimalMark | None = None
    """The decimal mark in delimited text, where the data leaves it in doubt."""
    encoding: str | None = None
    """A text file's encoding, where it is not UTF-8 or UTF-16."""


@Parameter(name="*", group=DATA)
@dataclass(frozen=True, kw_only=True)
class ScoringFlags(FormatFlags):
    """How records are read and copied."""

    keep: Names = ()
    """Fields to copy into each score, or '*' for the whole record."""
    missing: Annotated[Names, Parameter(allow_leading_hyphen=True, metavar="VALUES")] = ()
    """Values that stand for no reading, such as -9999,65535. A model remembers them."""
    max_invalid: Annotated[float, Parameter(validator=validators.Number(gte=0, lte=1))] = (
        DataOptions.max_invalid
    )
    """Stop when more than this share of a batch cannot be read."""
    tolerance: Annotated[Names, Parameter(group=ALARMS, metavar="FIELD=AMOUNT")] = ()
    """A smaller deviation is no alarm: temp=0.5, or temp=10% of what was expected."""
    direction: Annotated[Names, Parameter(group=ALARMS, metavar="FIELD=up|down")] = ()
    """Only a deviation this way is an alarm: errors=up."""
    alarm_share: Annotated[
        float | None, Parameter(group=ALARMS, converter=_share, metavar="SHARE")
    ] = None
    """Flag the top of the ranking, such as 0.1%. In context it only adds alarms."""


@Parameter(name="*", group=DATA)
@dataclass(frozen=True, kw_only=True)
class DataFlags(ScoringFlags):
    """How records are read, and which fields are scored."""

    features: Names = ()
    """The fields to score, by dotted path. By default every numeric measure."""
    ignore: Names = ()
    """Fields not to score."""
    categories: Names = ()
    """Fields in which a rare or new value raises the score, such as protocol,status."""


@Parameter(name="*", group=RUNNING)
@dataclass(frozen=True, kw_only=True)
class ProcessFlags:
    """What every command takes."""

    memory: Annotated[
        int,
        Parameter(converter=_size, metavar="SIZE", show_default=lambda size: f"{size // MIB}MiB"),
    ] = DEFAULT_BYTES
    """The bound on each process's resident memory."""
    log_format: LogFormat = "text"
    """The form of the logs, on standard error."""
    log_level: LogLevel = "info"
    """The least level that is logged."""


@Parameter(name="*", group=RUNNING)
@dataclass(frozen=True, kw_only=True)
class WorkerFlags:
    """Where the passes run."""

    workers: Annotated[int | None, Parameter(validator=POSITIVE)] = None
    """Processes that share each pass over a topic or a Parquet file."""
    dask: Annotated[str | None, Parameter(metavar="ADDRESS")] = None
    """A Dask scheduler whose workers share the passes."""


NO_KAFKA, NO_FORMAT, NO_SCORING, NO_DATA = KafkaFlags(), FormatFlags(), ScoringFlags(), DataFlags()
NO_CONTEXT, NO_EVENTS = ContextFlags(), EventFlags()
NO_METHOD, NO_PROCESS, NO_WORKERS = Parameters(), ProcessFlags(), WorkerFlags()
