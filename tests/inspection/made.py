"""Made-up records, and what is suggested for them."""

import json
from datetime import UTC, datetime

import numpy as np

from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch
from sdcor_stream.service.passes.inspecting import inspect_batches

START, ROWS = 1_700_006_400, 1_200
STEPS = np.arange(ROWS)


def noise(seed=0, rows=ROWS):
    return np.random.default_rng(seed).normal(size=rows)


def drawn(choices, seed=0, rows=ROWS):
    return np.random.default_rng(100 + seed).integers(choices, size=rows)


def named(codes, prefix="m"):
    return [f"{prefix}-{code}" for code in codes]


def written(seconds, layout="%Y-%m-%dT%H:%M:%S.000000+00:00"):
    return [datetime.fromtimestamp(int(each), UTC).strftime(layout) for each in seconds]


def lines(columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    records = ({n: v for n, v in zip(columns, row, strict=True) if v == v} for row in rows)  # noqa: PLR0124
    return [json.dumps(record).encode() for record in records]


def batch_of(payloads):
    return Batch(offsets=np.arange(len(payloads)), payloads=payloads, extent=len(payloads))


def sample_of(payloads):
    sample = Sample(Parameters())
    sample.add(batch_of(payloads), JsonFormat())
    return sample


def inspected(**columns):
    return inspect_batches([batch_of(lines(columns))], JsonFormat(), DataOptions(), Budget())


def fleet(rows=ROWS):
    """Six devices at their own levels, which report each minute."""
    steps = np.arange(rows)
    level = 10 * (steps % 6) + noise(0, rows)
    return {"device": named(steps % 6), "ts": START + steps // 6 * 60, "temp": level}
