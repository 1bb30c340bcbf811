"""Two local workers against one, on a Parquet file."""

import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import clusters, race
from tests.support.commands import PROGRAM

ROWS = 20_000_000


def write_parquet(path, rows):
    table = pa.table({f"f{index}": column for index, column in enumerate(rows.T)})
    pq.write_table(table, path, row_group_size=500_000)


def main():
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "rows.parquet"), Path(folder, "scores.jsonl")
        write_parquet(source, clusters(ROWS))

        def command(workers):
            output.unlink(missing_ok=True)
            return [*PROGRAM, "score", source, "--output", output, "--workers", workers]

        one, two = race({"1 worker": lambda: command(1), "2 workers": lambda: command(2)})
    print(f"{one.seconds / two.seconds:.2f} times as fast with two")
