"""What a user may say about their data. It imports nothing heavy, for the command line's sake."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

FormatName: TypeAlias = Literal[
    "auto",
    "json",
    "jsonl",
    "csv",
    "tsv",
    "influx",
    "avro",
    "json-schema",
    "protobuf",
    "parquet",
    "xlsx",
    "npy",
    "npz",
]
REGISTRY_FORMATS = ("avro", "json-schema", "protobuf")
DecimalMark: TypeAlias = Literal["point", "comma"]
EVERY_FIELD = "*"


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """How records are read, which fields matter, and which deviations raise an alarm."""

    features: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    format: FormatName = "auto"
    decimal: DecimalMark | None = None
    encoding: str | None = None
    max_invalid: float = 0.5
    missing: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    tolerance: tuple[str, ...] = ()
    """Each as the user wrote it, such as `temp=10%`."""
    direction: tuple[str, ...] = ()
    alarm_share: float | None = None
