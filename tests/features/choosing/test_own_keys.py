"""Records that each have hundreds of keys of their own."""

import json
import pickle

import numpy as np

from sdcor_stream.core.parameters import Parameters
from sdcor_stream.features.choosing.candidates import choose_candidates
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.features.context import Context
from sdcor_stream.files.source import FileBatch
from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions

RECORDS = [
    {"a": value} | {f"a-key-of-record-{index}-{i}": 1.0 for i in range(500)}
    for index, value in enumerate(np.random.default_rng(0).normal(size=200).tolist())
]


def sampled():
    payloads, sample = [json.dumps(record).encode() for record in RECORDS], Sample(Parameters())
    batch = FileBatch(offsets=np.arange(len(payloads)), payloads=payloads, extent=len(payloads))
    sample.add(batch, message_format(DataOptions(), None))
    return sample


def test_the_sample_holds_every_name_in_less_room_than_their_text():
    packed = pickle.dumps(sampled())
    records = sorted(pickle.loads(packed).records(), key=lambda record: record.position)
    assert [record.fields for record in records] == RECORDS
    assert len(packed) < sum(len(name) for record in RECORDS for name in record)


def test_in_context_a_flood_of_lone_keys_gives_no_candidate():
    sample = sampled()
    counts = FieldCounts.of(record.fields for record in sample.records())
    context = Context(group_by=("device",))
    assert choose_candidates(sample, counts, DataOptions(), context, ()).names == ["a"]
