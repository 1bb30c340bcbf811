"""Reading text files in any encoding and with any line ends, plain or gzipped."""

import codecs
import gzip
import io
import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import charset_normalizer

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES

log = logging.getLogger(__name__)

GZIP_MAGIC = b"\x1f\x8b"
_HEAD_BYTES = 2**18
_BLOCK_CHARACTERS = 2**20
_MOST_HEAD_CHARACTERS = 4 * MOST_RECORD_BYTES
_MOST_HEAD_BLOCKS = 64
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A file can be plain ASCII for longer than we look, and then turn out to be Windows-1252.
_STRAY_BYTES = "sdcor-stream-windows-1252"


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)


@contextmanager
def open_bytes(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The file's content, unzipped if need be, and the raw file, whose position shows progress."""
    with path.open("rb") as raw:
        content: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP_MAGIC) else raw
        try:
            yield content, raw
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UsageError(
                f"{path.name} is a damaged gzip file ({error}). Copy it again."
            ) from None


@dataclass(frozen=True)
class Text:
    """A text file that can be read many times."""

    path: Path
    encoding: str

    @classmethod
    def of(cls, path: Path, encoding: str | None) -> "Text":
        """Open with the encoding given, or else detect it."""
        if encoding is None:
            with open_bytes(path) as (content, _):
                return cls(path, _detect(content.read(_HEAD_BYTES)))
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except LookupError:
            raise UsageError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from None
        return cls(path, encoding)

    def blocks(self) -> Iterator[tuple[str, int]]:
        """Pieces of text with \\n for every line end, each with the file's bytes read so far."""
        with open_bytes(self.path) as (content, raw):
            stream = io.TextIOWrapper(content, self.encoding, _STRAY_BYTES)
            try:
                block = stream.read(_BLOCK_CHARACTERS).lstrip("\ufeff")
                while block:
                    yield block, raw.tell()
                    block = stream.read(_BLOCK_CHARACTERS)
            except UnicodeError as error:
                raise UsageError(f"{self.path.name}: {error}. Check --encoding.") from None

    def first_lines(self, count: int) -> list[str]:
        """Some lines that are not blank, from the file's start alone."""
        found, size = list[str](), 0
        for lines, _ in self.lines(_MOST_HEAD_BLOCKS):
            for line in filter(str.strip, lines):
                found.append(line)
                size += len(line)
                if len(found) == count or size > _MOST_HEAD_CHARACTERS:
                    return found
        return found

    def lines(self, most_blocks: int | None = None) -> Iterator[tuple[list[str], int]]:
        """Lists of lines, with the bytes read. A long line is cut, but stays over the limit."""
        rest, position = "", 0
        for block, position in islice(self.blocks(), most_blocks):
            *lines, rest = (rest + block).split("\n")
            rest = rest[: MOST_RECORD_BYTES + 1]
            yield lines, position
        # Old Windows tools end a file with Ctrl-Z.
        yield [rest.rstrip("\x1a\x00")], position


def _detect(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Guess the code page. Numbers read the same in all, so a miss only misspells text."""
    # Western text has its accents one by one. A detector needs runs of high bytes.
    high = bytes(byte >= 0x80 for byte in head)
    encoding = "cp1252"
    if b"\x01" * 4 in high:
        words = b" ".join(word for word in head.split() if not word.isascii())
        pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
        best = charset_normalizer.from_bytes(words, cp_isolation=pages).best()
        encoding = best.encoding if best else encoding
    log.warning("The file is not UTF-8. Reading it as %s; --encoding sets another.", encoding)
    return encoding
