"""Writing scores as JSON Lines, CSV or Parquet."""

import csv
import io
import math
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import numpy as np
from msgspec.structs import asdict

from sdcor_stream.errors import UsageError, import_extra
from sdcor_stream.features.context import SERIES, Context, group_of
from sdcor_stream.formats.fields import Fields, is_under
from sdcor_stream.results.reason import CATEGORY, Reason
from sdcor_stream.results.scores import Scores, to_json

# Some spreadsheets take the full-width signs too.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_COLUMNS = ("model", "score", "percentile", "outlier", "cluster", "reasons")


@dataclass(frozen=True)
class OutputOptions:
    """What a file of scores holds. `keep` has the paths that get a column."""

    keep: Sequence[str] = ()
    context: Context | None = None
    only_outliers: bool = False
    has_categories: bool = False
    topic: str | None = None
    """The scores of a topic have a partition and an offset in place of a row."""

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that every file of scores begins with."""
        return (*(("partition", "offset") if self.topic else ("row",)), *_COLUMNS)


class ScoreWriter(ABC):
    """Writes a file's scores to a stream."""

    def __init__(self, stream: IO[bytes], options: OutputOptions) -> None:
        self._stream, self.options = stream, options

    def write(self, scores: Scores) -> None:
        """Add a batch."""
        scores = (
            scores.take(np.flatnonzero(scores.outliers)) if self.options.only_outliers else scores
        )
        if len(scores.offsets):
            self._write(scores)

    @abstractmethod
    def _write(self, scores: Scores) -> None: ...

    def append(self, part: Path) -> None:
        """Add what a writer of the same kind wrote for a shard."""
        with part.open("rb") as written:
            self._skip_header(written)
            shutil.copyfileobj(written, self._stream, 2**20)
        # Sent to disk while the workers are busy, or the last sync would have it all to do.
        with suppress(OSError):
            os.fsync(self._stream.fileno())

    def close(self) -> None:
        """Finish the format. The stream stays open."""
        self._stream.flush()

    def _skip_header(self, written: IO[bytes]) -> None:  # noqa: B027 - most formats have none
        pass

    def _places(self, scores: Scores) -> list[list[int]]:
        places = (scores.partitions, scores.offsets) if self.options.topic else [scores.offsets + 1]
        return [column.tolist() for column in places]

    def _more_names(self) -> dict[str, str]:
        """The columns after the fixed ones, each with its type in Parquet."""
        names = {f"fields.{path}": "string" for path in self.options.keep}
        if context := self.options.context:
            groups = [f"group.{field}" for field in context.group_by]
            names |= dict.fromkeys(["group"] if SERIES in context.group_by else groups, "string")
            names |= {"time": "int64"} if context.time else {}
            names |= {"threshold": "double", "baseline": "string"}
            names |= {"item": "int64"} if context.split or context.every else {}
            names |= {"window.start": "int64", "window.end": "int64"} if context.every else {}
        return names

    def _more_columns(self, scores: Scores, text: Callable[[Any], Any]) -> list[list[Any]]:
        """Their values. `text` is applied to what users wrote."""
        columns = [list(map(text, column)) for column in self._kept_columns(scores)]
        if placed := scores.placement:
            if placed.groups:
                groups = [list(map(text, self._group_cells(name))) for name in placed.groups.names]
                codes = placed.groups.codes.tolist()
                columns += [
                    list(map(each.__getitem__, codes)) for each in zip(*groups, strict=True)
                ]
            if placed.times is not None:
                columns.append(placed.milliseconds())
            thresholds = [None if math.isnan(t) else t for t in scores.thresholds.tolist()]
            columns += [thresholds, placed.baselines]
        if scores.items is not None:
            columns.append(scores.items.tolist())
        if scores.every:
            columns += scores.windows()
        return columns

    def _group_cells(self, name: str) -> Iterable[str | None]:
        """A group's values. Under :series, groups differ in their fields, and so stay JSON."""
        fields = self.options.context.group_by if self.options.context else ()
        return [name] if SERIES in fields else map(group_of(name).get, fields)

    def _kept_columns(self, scores: Scores) -> list[list[Any]]:
        """One column for each path. An object or array that it names becomes JSON text."""
        return [
            [_cell(fields, path) for fields in scores.fields or ()] for path in self.options.keep
        ]


def _cell(fields: Fields, path: str) -> Any:
    if path in fields:
        return fields[path]
    inner = {name: value for name, value in fields.items() if is_under(name, path)}
    return to_json(inner).decode() if inner else None


class JsonLinesWriter(ScoreWriter):
    """One JSON object on each line."""

    def _write(self, scores: Scores) -> None:
        if topic := self.options.topic:
            self._stream.write(b"\n".join([*scores.topic_values(topic, repeat(None), None), b""]))
        else:
            self._stream.write(scores.json_lines())


class CsvWriter(ScoreWriter):
    """A header, then one row for each record. `reasons` is JSON text."""

    def __init__(self, stream: IO[bytes], options: OutputOptions) -> None:
        super().__init__(stream, options)
        self._header = _csv([[*options.columns, *self._more_names()]])
        stream.write(self._header)

    def _write(self, scores: Scores) -> None:
        reasons = [""] * len(scores.scores)
        for index, found in scores.reasons.items():
            reasons[index] = to_json(found).decode()
        columns = [
            *self._places(scores),
            [scores.model] * len(reasons),
            scores.scores.tolist(),
            scores.percentiles.tolist(),
            ["true" if outlier else "false" for outlier in scores.outliers.tolist()],
            scores.clusters.tolist(),
            reasons,
            *self._more_columns(scores, _inert),
        ]
        self._stream.write(_csv(list(zip(*columns, strict=True))))

    def _skip_header(self, written: IO[bytes]) -> None:
        written.seek(len(self._header))


def _csv(rows: Sequence[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _inert(value: Any) -> str | None:
    """Keep a spreadsheet from running a user's text as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return _as_text(value)


def _as_text(value: Any) -> str | None:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    return str(value).lower() if isinstance(value, bool) else str(value)


class ParquetWriter(ScoreWriter):
    """Typed columns. Kept fields are text, as their type may differ from row to row."""

    def __init__(self, stream: IO[bytes], options: OutputOptions) -> None:
        super().__init__(stream, options)
        self._arrow = arrow = import_extra("pyarrow", "files")
        self._parquet = import_extra("pyarrow.parquet", "files")
        numbers = [(name, "double") for name in ("value", "expected", "share")]
        texts = ["aspect"] * bool(options.context or options.has_categories)
        texts += ["category", "usual_category"] * options.has_categories
        aspect = [(name, "string") for name in texts]
        reasons = arrow.list_(arrow.struct([("feature", "string"), *numbers, *aspect]))
        places = ["int64"] * (1 + bool(options.topic))
        kinds = (*places, "string", "double", "double", "bool", "int64", reasons)
        self._schema = arrow.schema(
            [*zip(options.columns, kinds, strict=True), *self._more_names().items()]
        )
        self._writer = self._parquet.ParquetWriter(stream, self._schema)

    def _write(self, scores: Scores) -> None:
        reasons: list[Any] = [None] * len(scores.scores)
        for index, found in scores.reasons.items():
            reasons[index] = list(map(_typed_reason, found))
        columns = [
            *self._places(scores),
            [scores.model] * len(reasons),
            scores.scores,
            scores.percentiles,
            scores.outliers,
            scores.clusters,
            reasons,
            *self._more_columns(scores, _as_text),
        ]
        self._writer.write(self._arrow.table(columns, schema=self._schema))

    def append(self, part: Path) -> None:
        with self._parquet.ParquetFile(part) as written:
            for group in range(written.num_row_groups):
                self._writer.write(written.read_row_group(group).cast(self._schema))

    def close(self) -> None:
        self._writer.close()


def _typed_reason(reason: Reason) -> dict[str, Any]:
    """A column has one type, so a category's texts have columns of their own."""
    if reason.aspect != CATEGORY:
        return asdict(reason)
    texts = {"category": reason.value, "usual_category": reason.expected}
    return asdict(reason) | texts | {"value": None, "expected": None}


_WRITERS: dict[str, type[ScoreWriter]] = {
    ".jsonl": JsonLinesWriter,
    ".ndjson": JsonLinesWriter,
    ".json": JsonLinesWriter,
    "": JsonLinesWriter,
    ".csv": CsvWriter,
    ".parquet": ParquetWriter,
}


def writer_for(path: Path | None) -> type[ScoreWriter]:
    """The writer that the file's ending asks for. Standard output gets JSON Lines."""
    ending = path.suffix.lower() if path else ""
    if ending not in _WRITERS:
        raise UsageError(f"--output cannot end in {ending}. Use .jsonl, .csv or .parquet.")
    return _WRITERS[ending]
