"""What a user may say about their data. It imports nothing heavy, for the command line's sake."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

FormatName: TypeAlias = Literal[
    "auto", "json", "jsonl", "csv", "tsv", "avro", "json-schema", "parquet", "xlsx", "npy", "npz"
]
DecimalMark: TypeAlias = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """How records are read, and which fields matter."""

    features: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    format: FormatName = "auto"
    decimal: DecimalMark | None = None
    encoding: str | None = None
    max_invalid: float = 0.5
