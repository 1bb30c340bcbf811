"""Opening a file of any kind, which is detected from its content and not its name."""

import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from sdcor_stream.budget import MIB, Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.files.arrays import ArrayFile
from sdcor_stream.files.json_files import JsonFile, has_a_record_per_line
from sdcor_stream.files.parquet.file import ParquetFile
from sdcor_stream.files.source import FileSource, LinesFile
from sdcor_stream.files.tables.annotated import AnnotatedFile, annotated_delimiter
from sdcor_stream.files.tables.delimited import DelimitedFile
from sdcor_stream.files.tables.workbook import Workbook
from sdcor_stream.files.text import Text, open_bytes
from sdcor_stream.formats.influx import InfluxFormat, is_point
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.json.parsing import wrapped_json
from sdcor_stream.formats.options import REGISTRY_FORMATS, DataOptions
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES

_MAGIC = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "zip", b"\xd0\xcf\x11": "xlsx"}
_JSON_START = re.compile(r'\{|\[\s*(?:[-\d\[\]{"]|null|NaN|true|false|$)')
_TAKEN = "CSV, TSV, JSON, JSON Lines, line protocol, Parquet, xlsx, .npy or .npz, plain or gzipped"
_LINES_TRIED = 20
# Exports of line protocol start with a page of comments.
_MOST_COMMENTS = 200
_COMMENT = "#"


@contextmanager
def open_file(path: Path, options: DataOptions, budget: Budget) -> Iterator[FileSource]:
    """The file as a source. `-` is standard input, which is copied to disk to be read again."""
    with tempfile.TemporaryDirectory(prefix="sdcor-") as folder:
        scratch = Path(folder)
        try:
            if str(path) == "-":
                path = _copied(sys.stdin.buffer, scratch / "standard input")
            elif not path.is_file():
                with path.open("rb") as pipe:
                    path = _copied(pipe, scratch / "piped input")
            source = _source(path, options, budget, scratch)
        except OSError as error:
            raise UsageError(f"Cannot read {path}: {error.strerror or error}.") from None
        yield source


def _copied(stream: IO[bytes], path: Path) -> Path:
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return path


def _source(path: Path, options: DataOptions, budget: Budget, scratch: Path) -> FileSource:
    if options.format in REGISTRY_FORMATS:
        raise UsageError(f"--format {options.format} is for topics. A file may be {_TAKEN}.")
    with open_bytes(path) as (content, raw):
        head = content.read(8)
        kind = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
        if kind and content is not raw:
            content.seek(0)
            path = _copied(content, scratch / "unzipped input")
    if options.format != "auto":
        kind = options.format
    elif kind == "zip":
        kind = _zip_kind(path)
    match kind:
        case "parquet":
            return ParquetFile(path, budget.batch_bytes)
        case "npy" | "npz":
            return ArrayFile(path, scratch)
        case "xlsx":
            return Workbook(path, options, budget)
    return _text_source(Text.of(path, options.encoding), options)


def _zip_kind(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise UsageError(f"{path.name} is a damaged zip file. Copy it again.") from None
    if all(name.endswith(".npy") for name in names):
        return "npz"
    if any(name.endswith(".xml") for name in names):
        return "xlsx"
    raise UsageError(f"{path.name} is a zip archive. Unpack it, and give the file inside.")


def _text_source(text: Text, options: DataOptions) -> FileSource:
    head = next(text.blocks(), ("", 0))[0].lstrip()
    if not head:
        raise UsageError(f"{text.path.name} is empty.")
    if head.count("\0") > len(head) / 1000 and "\0" in head.rstrip("\0"):
        raise UsageError(f"{text.path.name} is of a kind that is not read. Give {_TAKEN}.")
    lines = text.first_lines(_LINES_TRIED)
    kind = _text_kind(text, head, lines) if options.format == "auto" else options.format
    if kind == "json" and not has_a_record_per_line(lines):
        return JsonFile(text)
    if lines and min(map(len, lines)) > MOST_RECORD_BYTES:
        raise UsageError(
            f"{text.path.name} starts with a line that is past the limit of "
            f"{MOST_RECORD_BYTES // MIB} MiB for one record. Save one record on each line."
        )
    if kind in ("json", "jsonl"):
        return LinesFile(text, JsonFormat())
    if kind == "influx":
        return LinesFile(text, InfluxFormat(), _COMMENT)
    if delimiter := annotated_delimiter(lines):
        return AnnotatedFile(text, delimiter, options.decimal)
    return DelimitedFile(text, options)


def _text_kind(text: Text, head: str, lines: Sequence[str]) -> str:
    if _is_json(head):
        return "json"
    if _mostly(wrapped_json, lines):
        return "jsonl"
    points = [
        line for line in text.first_lines(_MOST_COMMENTS) if not line.lstrip().startswith(_COMMENT)
    ]
    return "influx" if _mostly(is_point, points[:_LINES_TRIED]) else "csv"


def _mostly(is_so: Callable[[str], object], lines: Sequence[str]) -> bool:
    return sum(bool(is_so(line)) for line in lines) > len(lines) / 2


def _is_json(head: str) -> bool:
    """Whether text is JSON, even after a stray first line. A header `[Time],[Temp]` is not."""
    lines = [line.strip() for line in head[:100_000].split("\n", 20)[:20]]
    objects = sum(line.startswith("{") for line in lines)
    return bool(_JSON_START.match(head)) or "[" in lines[:3] or objects > len(lines) / 2
