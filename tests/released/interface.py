"""What users' programs can rely on, as sorted lists of plain facts."""

import csv
import inspect
import json

import pandas as pd
import pyarrow.parquet
from prometheus_client.parser import text_string_to_metric_families

import sdcor_stream
from sdcor_stream.cli.main import app
from sdcor_stream.observe.metrics import Metrics
from tests.observe.scraping import page_of
from tests.service.alerting.servers import Hook
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, fleet, send
from tests.support.topics import readings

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
    """The package's names, and each function and method with its parameters in order."""
    functions = {"score_frame": sdcor_stream.score_frame} | {
        f"SDCOR.{name}": getattr(sdcor_stream.SDCOR, name)
        for name in vars(sdcor_stream.SDCOR)
        if name == "__init__" or not name.startswith("_")
    }
    parameters = [
        f"{name} {_place_of(parameter, place)} {parameter.name}"
        for name, function in functions.items()
        for place, parameter in enumerate(inspect.signature(function).parameters.values())
    ]
    return sorted([*sdcor_stream.__all__, *parameters])


def _place_of(parameter, place):
    return {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, place)


def keys_of(value, path=""):
    """Each path in a JSON value with the type that it holds, such as `reasons[].share number`."""
    if isinstance(value, dict):
        return {fact for key, item in value.items() for fact in keys_of(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {fact for item in value for fact in keys_of(item, f"{path}[]")}
    kinds = {bool: "boolean", int: "integer", float: "number", str: "text", type(None): "null"}
    return {f"{path} {kinds[type(value)]}"}


def _line_keys(text):
    return sorted(keys_of(list(map(json.loads, text.splitlines()))))


def _answer_keys(*command):
    return sorted(keys_of(json.loads(sdcor(*command, "--json").stdout)))


def _written(source, *flags):
    """The keys and columns that `score` writes. Columns are in their order."""
    paths = {kind: source.with_name(f"scores.{kind}") for kind in ("jsonl", "csv", "parquet")}
    for path in paths.values():
        sdcor("score", source, *flags, "--output", path)
    schema = pyarrow.parquet.read_schema(paths["parquet"])
    return {
        "jsonl": _line_keys(paths["jsonl"].read_text()),
        "csv": next(csv.reader(paths["csv"].read_text().splitlines())),
        "parquet": [f"{column.name} {column.type}" for column in schema],
    }


def file_outputs(folder):
    source = folder / "readings.jsonl"
    source.write_bytes(b"\n".join([*readings(300), FAULT]))
    return _written(source, "--keep", "b")


def topic_outputs(topic):
    """The keys of score records and of `status --json`, and a dead letter's headers."""
    for centre in (30, 200):
        topic.send([*readings(300, centre=centre), FAULT, b"{broken"])
        sdcor("run", *topic.flags, "--once", "--keep", "b")
    letter = topic.beside("scores.dlq").read()[0]
    return {
        "scores": sorted(keys_of(topic.scores())),
        "status": _answer_keys("status", *topic.flags),
        "dead letter": sorted(name for name, _ in letter.headers()),
    }


def _faulty_fleet():
    """One fault that ends, one that lasts, and a device that is too new to judge."""
    frame = fleet(3, 900)
    step = frame.index // 3
    frame.loc[(frame.device == "d0") & (step >= 600) & (step < 620), "temp"] *= 3
    frame.loc[(frame.device == "d1") & (step >= 880), "temp"] *= 3
    return pd.concat([frame, fleet([3], 3, first=900)], ignore_index=True)


def frame_columns():
    """The columns that `score_frame` returns, in their order."""
    frame = _faulty_fleet()
    contexts = {"frame": {}, "context frame": {"group_by": "device", "time": "ts"}}
    return {
        kind: [
            f"{name} {column.dtype.kind}"
            for name, column in sdcor_stream.score_frame(frame, **context).items()
        ]
        for kind, context in contexts.items()
    }


def context_file_outputs(folder):
    """What `score` and `inspect` write for a file with groups and time."""
    source, incidents = folder / "fleet.csv", folder / "incidents.jsonl"
    _faulty_fleet().to_csv(source, index=False)
    written = _written(source, *IN_CONTEXT, "--keep", "load", "--incidents", incidents)
    return {f"context {kind}": facts for kind, facts in written.items()} | {
        "file incidents": _line_keys(incidents.read_text()),
        "file inspect": _answer_keys("inspect", source),
    }


def context_topic_outputs(topic):
    """What each command writes or sends for a topic with groups and time."""
    send(topic, _faulty_fleet())
    sdcor("run", *topic.flags, "--once", *IN_CONTEXT, "--keep", "load")
    with Hook() as webhook, Hook() as alertmanager:
        receivers = ["--webhook", webhook.url, "--alertmanager", alertmanager.url]
        sdcor("notify", *topic.flags, "--once", *receivers)
    messages = topic.beside("scores.incidents").read()
    return {
        "context scores": sorted(keys_of(topic.scores())),
        "context status": _answer_keys("status", *topic.flags),
        "topic inspect": _answer_keys("inspect", *topic.flags),
        "watch": _line_keys(sdcor("watch", *topic.flags, "--once", "--json").stdout),
        "topic incidents": sorted(keys_of(topic.scores("scores.incidents"))),
        "incident headers": sorted({name for m in messages for name, _ in m.headers()}),
        "webhook": sorted(keys_of(webhook.taken)),
        "alerts": sorted(keys_of([alert for post in alertmanager.taken for alert in post])),
        "alert names": sorted({a["labels"]["alertname"] for p in alertmanager.taken for a in p}),
    }
