"""Files with one record on each line."""

from collections.abc import Iterator

from sdcor_stream.files.source import Block, FileBatch, FileSource, numbered
from sdcor_stream.files.text import Text
from sdcor_stream.formats.source import Format


class LinesFile(FileSource):
    """Each line goes down the same path as a message's value. A comment is no row."""

    def __init__(self, text: Text, format_: Format, comment: str | None = None) -> None:
        self._text, self._comment = text, comment
        self.format, self.extent = format_, text.path.stat().st_size

    def batches(self) -> Iterator[FileBatch]:
        return numbered(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        number = 1
        for lines, position in self._text.lines():
            filled = [index for index, line in enumerate(lines) if line and not line.isspace()]
            if self._comment:
                filled = [i for i in filled if not lines[i].lstrip().startswith(self._comment)]
            yield Block([lines[i] for i in filled], [number + i for i in filled], position)
            number += len(lines)
