"""Avro and JSON Schema through Schema Registry."""

import json
import time
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.registry.framed import FramedFormat
from sdcor_stream.formats.times.inference import infer_style, read_times
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.registry import Registry
from tests.formats.stand_in_registry import (
    avro_bytes,
    avro_record,
    guid_frame,
    id_frame,
)
from tests.support.checker import check_exactly_once
from tests.support.clean import MATRIX, NAMES, RECORDS
from tests.support.commands import sdcor
from tests.support.reading import assert_reads_as, read_values
from tests.support.topics import Topic

FIRST = avro_record(load="double", rpm="int", temp="double")
EVOLVED = avro_record(temp=["null", "double"], site="string", rpm="long", load="double")
PASSWORD = "correct-horse"


def lookup(registry, heartbeat=None):
    return Registry({"url": registry.url}, heartbeat or Heartbeat())


def framed(registry, schema, records=RECORDS):
    frame = id_frame(registry.register(schema))
    return [frame + avro_bytes(schema, record) for record in records]


def test_logical_types(registry):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    moment = {"type": "long", "logicalType": "timestamp-millis"}
    schema = avro_record(load="double", rpm="int", temp=decimal, seen=moment)
    seen = datetime(1970, 1, 2, tzinfo=UTC)
    records = [r | {"temp": Decimal(str(r["temp"])), "seen": seen} for r in RECORDS]
    assert_reads_as(read_values(framed(registry, schema, records), lookup(registry)), NAMES, MATRIX)


def test_a_change_event_whose_schema_refers_to_another(registry):
    registry.register(FIRST, subject="Motor")
    event = avro_record("Event", before=["null", "Motor"], after=["null", "Motor"], op="string")
    frame = id_frame(registry.register(event, references=["Motor"]))
    whole = avro_record("Event", before=["null", FIRST], after=["null", "Motor"], op="string")
    values = [frame + avro_bytes(whole, {"before": None, "after": r, "op": "c"}) for r in RECORDS]
    assert_reads_as(read_values(values, lookup(registry)), NAMES, MATRIX)


@pytest.mark.parametrize("name", ["in full", "by namespace"])
def test_debeziums_decimal_of_any_scale(registry, name):
    decimal = avro_record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
    if name == "by namespace":
        decimal |= {"name": "VariableScaleDecimal", "namespace": "io.debezium.data"}
    schema = avro_record(price=["null", decimal], fee="io.debezium.data.VariableScaleDecimal")
    price = {"scale": 2, "value": (99_999_999).to_bytes(4)}
    fee = {"scale": 3, "value": (-1_250).to_bytes(2, signed=True)}
    values = framed(registry, schema, [{"price": price, "fee": fee}])
    assert_reads_as(read_values(values, lookup(registry)), ["fee", "price"], [[-1.25, 999_999.99]])


def test_a_union_of_references_of_which_one_is_soft_deleted(registry):
    pump = EVOLVED | {"name": "Pump"}
    registry.register(FIRST, subject="Motor")
    registry.register(pump, subject="Pump")
    registry.deleted.add("/subjects/Pump/versions/1")
    frame = id_frame(registry.register(["Motor", "Pump"], references=["Motor", "Pump"]))
    events = [("Pump", r | {"site": "A"}) if r["rpm"] % 2 else ("Motor", r) for r in RECORDS]
    values = [frame + avro_bytes([FIRST, pump], event) for event in events]
    assert_reads_as(read_values(values, lookup(registry)), NAMES, MATRIX)


def test_a_default_that_does_not_fit_its_type(registry):
    schema = avro_record(load="double", rpm="int", temp="double", site="string")
    bodies = [avro_bytes(schema, record | {"site": "A"}) for record in RECORDS]
    schema["fields"][-1]["default"] = None
    frame = id_frame(registry.register(schema))
    assert_reads_as(read_values([frame + b for b in bodies], lookup(registry)), NAMES, MATRIX)


@pytest.mark.parametrize(
    ("kind", "logical", "odd", "kept"),
    [
        ("long", "timestamp-micros", 2**63 - 1, "out of range"),
        ("long", "timestamp-millis", 1_000, "1970-01-01T00:00:01Z"),
        ("long", "time-micros", 86_400_000_000, "out of range"),
        ("int", "date", -(2**31), "out of range"),
        ("string", "uuid", "", ""),
    ],
)
def test_an_odd_logical_value_costs_no_other_field(registry, kind, logical, odd, kept):
    schema = avro_record(temp="double", odd={"type": kind, "logicalType": logical})
    body = avro_bytes(avro_record(temp="double", odd=kind), {"temp": 1.5, "odd": odd})
    values = [id_frame(registry.register(schema)) + body]
    reading = read_values(values, lookup(registry), keep=("odd",))
    assert_reads_as(reading, ["temp"], [[1.5]])
    assert reading.kept == [{"odd": kept}]


def test_json_in_avro_bytes(registry):
    records = [{"body": json.dumps(record).encode()} for record in RECORDS]
    reading = read_values(framed(registry, avro_record(body="bytes"), records), lookup(registry))
    assert_reads_as(reading, [f"body.{name}" for name in NAMES], MATRIX)


@pytest.mark.parametrize("has_registry", [False, True])
@pytest.mark.parametrize("number", [21, -21, 1_790_000_000_000])
def test_a_binary_number_is_not_blamed_on_the_registry(registry, has_registry, number):
    value = number.to_bytes(8, signed=True)
    [reason] = read_values([value], lookup(registry) if has_registry else None).errors.values()
    assert "LongSerializer" in reason
    assert "registry" not in reason.lower()


def test_bad_frames_are_named(registry):
    good = framed(registry, FIRST)
    protobuf = id_frame(registry.register('syntax = "proto3";', "PROTOBUF")) + b"\0\x08\x96\x01"
    broken = id_frame(registry.register("{")) + b"\0"
    bad = [good[0][:-1], good[0] + b"\0", id_frame(99), guid_frame(99), b"\0\0\0", protobuf, broken]
    reading = read_values(bad + good, lookup(registry))
    assert [reason[:44] for reason in reading.errors.values()] == [
        "the bytes do not fit their Avro schema",
        "the bytes do not fit their Avro schema",
        "the registry has no schema 99",
        "the registry has no schema 00000000-0000-000",
        "not in Schema Registry's framing",
        "the registry gives Protobuf schemas only as ",
        "its Avro schema is not valid (Expecting prop",
    ]
    assert reading.matrix.tolist() == MATRIX.tolist()


@pytest.mark.parametrize("trouble", ["hang up", (503, "<html>"), (429, "{}"), (500, "{}")])
def test_an_outage_is_waited_out(registry, trouble, caplog):
    class MendingHeartbeat(Heartbeat):
        def sleep(self, _):
            registry.trouble = None

    values, registry.trouble = framed(registry, FIRST), trouble
    assert_reads_as(read_values(values, lookup(registry, MendingHeartbeat())), NAMES, MATRIX)
    assert "Waiting for the schema registry" in caplog.text


@pytest.mark.parametrize("answer", [(404, "<html>"), (200, "<html>"), (200, "{}")])
@pytest.mark.parametrize("key", [1, 2**31, "00000000-0000-0000-0000-000000000001"])
def test_another_kind_of_server_is_named(registry, answer, key):
    registry.trouble = answer
    with pytest.raises(
        UsageError, match=r"does not answer as a schema registry.*--schema-registry"
    ):
        lookup(registry)(key)


def test_mixed_schemas_through_an_outage_score_as_plain_json(registry, topic, services):
    registry.login = f"reader:{PASSWORD}"
    evolved, json_schema = registry.register(EVOLVED), registry.register({}, "JSON")
    topic.send(framed(registry, FIRST), partition=0)
    bodies = [avro_bytes(EVOLVED, record | {"site": "A"}) for record in RECORDS]
    topic.send([id_frame(evolved) + body for body in bodies], partition=1)
    topic.send(bodies, partition=2, headers={"__value_schema_id": guid_frame(evolved)})
    texts = [json.dumps(record).encode() for record in RECORDS]
    topic.send([id_frame(json_schema) + text for text in texts], partition=3)
    plain = Topic(topic.address, f"{topic.name}-plain").create(4)
    for partition in range(4):
        plain.send(texts, partition=partition)

    registry.trouble = (503, "down")
    url = registry.url.replace("//", f"//{registry.login}@")
    service = services.start("run", *topic.flags, "--once", "--schema-registry", url)
    service.wait_for_log("Waiting for the schema registry")
    registry.trouble = None
    service.wait()
    sdcor("run", *plain.flags, "--once")

    def by_place(scores):
        return {(score["partition"], score["offset"]): score["score"] for score in scores}

    scores, letters = check_exactly_once(topic)
    assert not letters
    assert by_place(scores) == by_place(plain.scores())
    assert PASSWORD not in service.log


def test_a_wrong_password_is_named_and_not_printed(registry, topic):
    registry.login = f"reader:{PASSWORD}"
    topic.send(framed(registry, FIRST))
    flags = ["--once", "--schema-registry", registry.url, "--log-level", "debug"]
    env = {"SDCOR_X_BASIC_AUTH_USER_INFO": "reader:wrong-pony"}
    done = sdcor("run", *topic.flags, *flags, env=env, code=2)
    assert "refused the login (HTTP 401). Set basic.auth.user.info" in done.stderr
    assert "wrong-pony" not in done.stderr + done.stdout
    assert not topic.beside("scores.dlq").read()


def test_framed_bytes_ask_for_a_registry(registry, topic):
    topic.send(framed(registry, FIRST))
    assert "no --schema-registry is given" in sdcor("run", *topic.flags, "--once", code=2).stderr


def test_a_registry_with_no_protobuf_descriptors_is_named(registry, topic):
    frame = id_frame(registry.register('syntax = "proto3";', "PROTOBUF"))
    topic.send([frame + b"\0\x08\x01"] * 60)
    done = sdcor("run", *topic.flags, "--once", "--schema-registry", registry.url, code=2)
    assert "only as text, not with format=serialized" in done.stderr


def test_an_id_for_which_the_registry_has_no_route_is_a_bad_record(registry):
    registry.has_guids = False
    strays = [id_frame(2**31) + b"stray", guid_frame(7) + b"stray"]
    reading = read_values(strays + framed(registry, FIRST), lookup(registry))
    assert [reason[:35] for reason in reading.errors.values()] == [
        "the registry has no schema 21474836",
        "the registry has no schema 00000000",
    ]
    assert reading.matrix.tolist() == MATRIX.tolist()


def test_a_schema_that_comes_late_is_found_within_seconds(registry, monkeypatch):
    find, clock = lookup(registry), time.monotonic
    assert find(1) is None
    registry.register(FIRST)
    assert find(1) is None
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 6)
    assert json.loads(find(1).texts[-1]) == FIRST


@pytest.mark.parametrize("schema", ['"bytes"', '{"type": "bytes"}'])
@pytest.mark.parametrize("has_length", [False, True])
def test_json_in_top_level_bytes(registry, schema, has_length):
    frame, texts = id_frame(registry.register(schema)), [json.dumps(r).encode() for r in RECORDS]
    values = [frame + (avro_bytes("bytes", text) if has_length else text) for text in texts]
    assert_reads_as(read_values(values, lookup(registry)), NAMES, MATRIX)


@pytest.mark.parametrize(
    "decimal",
    [
        {"type": "bytes", "precision": 2, "scale": 5},
        {"type": "bytes", "scale": 2},
        {"type": "bytes", "precision": 0},
        {"type": "bytes", "precision": 4, "scale": -1},
        {"type": "fixed", "name": "Price", "size": 2, "precision": 5},
    ],
)
def test_an_invalid_decimal_is_read_as_bytes(registry, decimal):
    plain = {key: decimal[key] for key in decimal.keys() & {"type", "name", "size"}}
    record = {"temp": 1.5, "price": b"\x01\x02"}
    body = avro_bytes(avro_record(temp="double", price=plain), record)
    schema = avro_record(temp="double", price=decimal | {"logicalType": "decimal"})
    frame = id_frame(registry.register(schema))
    assert FramedFormat(lookup(registry)).fields(frame + body) == record


SUMMER_DAY = 20_635
NOON_MS = (24 * SUMMER_DAY + 12) * 3_600_000


@pytest.mark.parametrize(
    ("name", "count", "text", "hours_from_noon"),
    [
        ("Date", SUMMER_DAY, "2026-07-01", -14),
        ("Timestamp", NOON_MS, "2026-07-01T12:00:00", -2),
        ("MicroTimestamp", NOON_MS * 1_000, "2026-07-01T12:00:00", -2),
        ("NanoTimestamp", NOON_MS * 1_000_000, "2026-07-01T12:00:00", -2),
    ],
)
def test_debeziums_times_are_on_the_wall_clock(registry, name, count, text, hours_from_noon):
    name = f"io.debezium.time.{name}"
    kind = {"type": "int" if name.endswith("Date") else "long", "connect.name": name}
    [avro] = framed(registry, avro_record(at=["null", kind]), [{"at": count}])
    schema = {"type": "struct", "fields": [{"field": "at", "name": name}]}
    envelope = json.dumps({"schema": schema, "payload": {"at": count}})
    for fields in (FramedFormat(lookup(registry)).fields(avro), JsonFormat().fields(envelope)):
        assert fields == {"at": text}
        columns = [[fields["at"]]]
        [moment] = read_times(columns, infer_style(["at"], columns), "Europe/Berlin")
        assert moment == NOON_MS + hours_from_noon * 3_600_000


def test_debeziums_date_is_no_feature_but_of_a_model_that_has_it(registry, topic, tmp_path):
    records = [record | {"built": 19_000 + 7 * n % 50} for n, record in enumerate(RECORDS)]
    date = {"type": "int", "connect.name": "io.debezium.time.Date"}
    values = framed(
        registry, avro_record(load="double", rpm="int", temp="double", built=date), records
    )
    assert_reads_as(read_values(values, lookup(registry)), NAMES, MATRIX)
    model, text = tmp_path / "model.json", "\n".join(map(json.dumps, records))
    fitted = sdcor("score", "-", "--features", "built,temp", "--save-model", model, stdin=text)
    topic.send(values, partition=0)
    sdcor("run", *topic.flags, "--once", "--schema-registry", registry.url, "--model", model)
    expected = [json.loads(line)["score"] for line in fitted.stdout.splitlines()]
    assert [score["score"] for score in topic.scores()] == expected
