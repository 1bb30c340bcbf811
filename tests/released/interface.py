"""What users' programs can rely on, as sorted lists of plain facts.

`python -m tests.released.interface HOST:PORT FOLDER` freezes a release into a new fixture folder.
"""

import csv
import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet
from prometheus_client.parser import text_string_to_metric_families

import sdcor_stream
from sdcor_stream.cli.main import app
from sdcor_stream.observe.metrics import Metrics
from tests.observe.scraping import page_of
from tests.support.commands import sdcor
from tests.support.topics import Topic, readings

FAULT = b'{"a": 90, "b": 5, "c": -2}'


def flags():
    """Such as `score --output`, and `run --start latest` for each choice."""
    facts = []
    for command in (name for name in app if not name.startswith("-")):
        facts.append(command)
        for argument in app[command].assemble_argument_collection():
            for name in () if argument.children else argument.names:
                facts.append(f"{command} {name}")
                facts += [f"{command} {name} {choice}" for choice in argument.get_choices() or ()]
    return sorted(facts)


def metrics():
    """Each series that is served from the start, with its type and labels."""
    served = Metrics()
    served.show_build("run")
    return sorted(
        " ".join([family.type, sample.name, *(f"{k}={v}" for k, v in sample.labels.items())])
        for family in text_string_to_metric_families(page_of(served))
        for sample in family.samples
        if sample.name.startswith("sdcor_") and "version" not in sample.labels
    ) + [f"sdcor_build_info {label}" for label in _build_labels(served)]


def _build_labels(served):
    [family] = (family for family in served.registry.collect() if family.name == "sdcor_build")
    return sorted(family.samples[0].labels)


def python_names():
    """The package's names, and each method of `SDCOR` with its parameters in order."""
    members = vars(sdcor_stream.SDCOR).items()
    methods = [name for name, _ in members if name == "__init__" or not name.startswith("_")]
    parameters = [
        f"SDCOR.{method} {'*' if parameter.kind is parameter.KEYWORD_ONLY else place} {name}"
        for method in methods
        for place, (name, parameter) in enumerate(
            inspect.signature(getattr(sdcor_stream.SDCOR, method)).parameters.items()
        )
    ]
    return sorted([*sdcor_stream.__all__, *parameters])


def keys_of(value, path=""):
    """Each path in a JSON value with the type that it holds, such as `reasons[].share number`."""
    if isinstance(value, dict):
        return {fact for key, item in value.items() for fact in keys_of(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {fact for item in value for fact in keys_of(item, f"{path}[]")}
    kinds = {bool: "boolean", int: "integer", float: "number", str: "text", type(None): "null"}
    return {f"{path} {kinds[type(value)]}"}


def file_outputs(folder):
    """The keys and columns that `score` writes. Columns are in their order."""
    source = folder / "readings.jsonl"
    source.write_bytes(b"\n".join([*readings(300), FAULT]))
    for ending in ("jsonl", "csv", "parquet"):
        sdcor("score", source, "--keep", "b", "--output", folder / f"scores.{ending}")
    records = list(map(json.loads, (folder / "scores.jsonl").read_text().splitlines()))
    schema = pyarrow.parquet.read_schema(folder / "scores.parquet")
    return {
        "jsonl": sorted(keys_of(records)),
        "csv": next(csv.reader((folder / "scores.csv").read_text().splitlines())),
        "parquet": [f"{column.name} {column.type}" for column in schema],
    }


def topic_outputs(topic):
    """The keys of score records and of `status --json`, and a dead letter's headers."""
    for centre in (30, 200):
        topic.send([*readings(300, centre=centre), FAULT, b"{broken"])
        sdcor("run", *topic.flags, "--once", "--keep", "b")
    letter = topic.beside("scores.dlq").read()[0]
    return {
        "scores": sorted(keys_of(topic.scores())),
        "status": sorted(keys_of(json.loads(sdcor("status", *topic.flags, "--json").stdout))),
        "dead letter": sorted(name for name, _ in letter.headers()),
    }


def _freeze_estimators(folder):
    rng = np.random.default_rng(0)
    rows = rng.normal(rng.choice([0, 20], (400, 1)), 1, (400, 3))
    probes = rng.normal(10, 10, (12, 3))
    probes[0, 1] = np.nan
    names = ["load", "power", "hum"]
    fitted = {
        "array": sdcor_stream.SDCOR().fit(rows),
        "frame": sdcor_stream.SDCOR(threshold=6.0).fit(pd.DataFrame(rows, columns=names)),
    }
    expected = {"probes": probes.tolist()}
    for kind, estimator in fitted.items():
        table = pd.DataFrame(probes, columns=names) if kind == "frame" else probes
        # Used before it is pickled, so that whatever scoring caches is in the pickle too.
        expected[kind] = {
            "id": estimator.model_.id,
            "decisions": estimator.decision_function(table).tolist(),
            "reasons": estimator.explain(table),
        }
        (folder / f"{kind}.pickle").write_bytes(pickle.dumps(estimator))
    (folder / "estimators.json").write_text(json.dumps(expected))


def freeze(address, folder):
    with tempfile.TemporaryDirectory() as scratch:
        facts = {"flags": flags(), "metrics": metrics(), "python": python_names()}
        facts |= file_outputs(Path(scratch)) | topic_outputs(Topic(address, folder.name).create(4))
    (folder / "interface.json").write_text(json.dumps(facts, indent=1) + "\n")
    _freeze_estimators(folder)


if __name__ == "__main__":
    freeze(sys.argv[1], Path(sys.argv[2]))
