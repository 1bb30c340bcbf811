"""Reading a source as the service does: sample it, choose the features, then decode it."""

import json
from dataclasses import dataclass, field

import numpy as np
from hypothesis import HealthCheck, settings

from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.features.choosing.choice import choose_features
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.features.decoder import Decoder
from sdcor_stream.files.opening import open_file
from sdcor_stream.files.source import FileBatch
from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.results.scores import to_json


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@dataclass
class Reading:
    names: list
    left_out: dict
    matrix: np.ndarray
    rows: list = field(default_factory=list)
    errors: dict = field(default_factory=dict)
    kept: list = field(default_factory=list)
    skipped: int = 0


def _read(format_, batches, options):
    sample = Sample(Parameters())
    for batch in batches():
        sample.add(batch, format_)
    features = choose_features(sample, options)
    reading = Reading(features.names, features.left_out, np.empty((0, len(features.names))))
    if not features.names:
        reading.errors = {r.position[1]: r.error.reason for r in sample.records() if r.error}
        return reading
    decoder = Decoder(format_, features)
    for batch in batches():
        decoded = decoder.decode(batch.payloads)
        reading.matrix = np.vstack([reading.matrix, decoded.matrix])
        reading.rows += batch.offsets[decoded.places].tolist()
        reading.errors |= {batch.where(at): error.reason for at, error in decoded.errors.items()}
        reading.skipped += decoded.skipped
        if options.keep:
            kept = decoder.kept(batch.payloads, decoded.places, options.keep)
            reading.kept += json.loads(to_json(kept))
    return reading


def read_file(path, **options):
    options = DataOptions(**options)
    with open_file(path, options, Budget()) as source:
        return _read(source.format, source.batches, options)


def read_values(values, lookup=None, **options):
    """Read message values. Those that are not bytes are sent as JSON."""
    payloads = [v if isinstance(v, bytes) else json.dumps(v).encode() for v in values]
    batch = FileBatch(offsets=np.arange(len(values)), payloads=payloads, extent=len(values))
    options = DataOptions(**options)
    return _read(message_format(options, lookup), lambda: [batch], options)


def assert_reads_as(reading, names, matrix):
    assert reading.errors == {}
    assert reading.names == names
    assert reading.rows == list(range(len(matrix)))
    np.testing.assert_array_equal(reading.matrix, matrix)
