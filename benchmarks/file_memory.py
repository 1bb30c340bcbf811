"""Peak resident memory against --memory, on small files that grow large when they are read."""

import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet

from benchmarks.measuring import clusters
from benchmarks.memory import report
from tests.support.commands import PROGRAM


def write_repeated_text(path, rows=20_000, length=50_000):
    """A gigabyte of text, which the file's dictionary holds once."""
    note = pyarrow.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * length])
    first, second = clusters(rows, 2).T
    table = pyarrow.table({"a": first, "b": second, "note": note})
    # Without Arrow's own schema, it is read as plain text, as it is from other writers.
    pyarrow.parquet.write_table(table, path, store_schema=False)


def write_stray_cell(path):
    book = openpyxl.Workbook()
    for row in [["a", "b"], *clusters(1_000, 2).tolist()]:
        book.active.append(row)
    book.active["Z1048576"] = "x"
    book.save(path)


def main():
    writers = {"repeated text.parquet": write_repeated_text, "stray cell.xlsx": write_stray_cell}
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(path := Path(folder, name))
            report(name, [*PROGRAM, "score", path, "--output", Path(folder, "scores.jsonl")].copy)


if __name__ == "__main__":
    main()
