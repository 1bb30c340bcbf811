"""The options for reading data. It imports nothing heavy, so the command line can read it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias

from sdcor_stream.errors import UsageError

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
    only_outliers: bool = False
    label: str | None = None
    """The field that --label names. It is among those to `ignore`."""


def share_of(given: str | float) -> float:
    """Parse --alarm-share, given as a fraction or in percent, into a fraction."""
    text = str(given).strip()
    with suppress(ValueError):
        if 0 < (share := float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)) < 1:
            return share
    raise UsageError("An alarm share lies above 0 and below 100%, such as 0.1% or 0.001.")
