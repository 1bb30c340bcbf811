import json

import numpy as np

from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.detectors.detector import Stream
from sdcor_stream.detectors.plain import PlainDetector
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.features.context import Context
from sdcor_stream.features.rows import RowReader
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.service.passes.scorer import Scorer

MESSAGES = [
    [{"id": "a", "x": 1}],
    [],
    [{"id": "b", "x": 2}, {"id": "a", "x": "text"}, {"id": "a", "x": 4}],
    [{"id": "a", "x": "text"}],
]


class Lists(Format):
    """Each element of a message is a row."""

    def split(self, payloads):
        origins = [index for index, message in enumerate(payloads) for _ in message]
        return [item for message in payloads for item in message], np.array(origins)

    def fields(self, payload):
        return payload


def batch():
    return Batch(partition=3, offsets=np.arange(10, 14), payloads=MESSAGES, extent=4)


def test_a_message_gives_no_row_one_or_many():
    rows = RowReader(Lists(), Features(["x"]), Context(group_by=("id",))).read(batch())
    places = zip(rows.partitions, rows.offsets, rows.items, strict=True)
    assert list(places) == [(3, 10, 0), (3, 12, 0), (3, 12, 2)]
    assert [json.loads(rows.groups.name_at(row))["id"] for row in range(3)] == ["a", "b", "a"]
    assert rows.matrix.tolist() == [[1], [2], [4]]
    assert len(set(rows.positions)) == 3
    assert sorted(rows.errors) == [2, 3]


def test_dead_letters_and_progress_count_messages_and_scores_count_rows():
    model = fit_chunks(lambda: [np.linspace(0, 5, 100)[:, None]], Parameters()).model
    scorer = Scorer(PlainDetector(Features(["x"]), model), Lists(), DataOptions(), Stream())
    tally = scorer.score(batch()).tally
    assert (tally.read, tally.skipped, tally.dead_letters, tally.scored) == (4, 1, 2, 3)
    sample = Sample(Parameters())
    sample.add(batch(), Lists())
    assert (sample.counts[3], len(sample)) == (4, 5)
