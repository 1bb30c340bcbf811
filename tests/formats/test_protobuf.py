"""Protobuf, on bytes from Confluent's own serializer."""

import base64

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.formats.registry.framed import FramedFormat
from sdcor_stream.formats.unreadable import UnreadableError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.registry import Registry
from tests.formats.stand_in_registry import id_frame
from tests.support.clean import MATRIX, NAMES, RECORDS
from tests.support.commands import sdcor
from tests.support.reading import assert_reads_as, read_values, seeded


def message(name, *fields, rest=""):
    """Each field is `TYPE name`, and then any more of its descriptor."""
    lines = []
    for number, field in enumerate(fields, 1):
        kind, field_name, *more = field.split(" ", 2)
        kind = f'type_name: "{kind}"' if "." in kind else f"type: TYPE_{kind.upper()}"
        lines.append(f'field {{ name: "{field_name}" number: {number} {kind} {"".join(more)} }}')
    return f'{{ name: "{name}" {" ".join(lines)} {rest} }}'


def add_file(name, imports, *messages):
    text = f'name: "{name}" package: "plant" syntax: "proto3" dependency: {imports} '
    text += " ".join(f"message_type {each}" for each in messages)
    descriptor_pool.Default().Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))


REPEATED = "label: LABEL_REPEATED"
MOTOR = ["double load", "int32 rpm", "double temp"]
PHASES = message("PhasesEntry", "string key", "double value", rest="options { map_entry: true }")
add_file("plant/site.proto", [], message("Site", "string name"))
add_file("plant/place.proto", ["plant/site.proto"], message("Place", ".plant.Site site"))
add_file(
    "plant/events.proto",
    [
        "plant/place.proto",
        "confluent/type/decimal.proto",
        *(f"google/protobuf/{name}.proto" for name in ("timestamp", "wrappers", "struct")),
    ],
    message("Motor", *MOTOR),
    message(
        "Event",
        ".plant.Place place",
        ".google.protobuf.Timestamp at",
        ".plant.Event.Pump pump",
        "double spare oneof_index: 0 proto3_optional: true",
        ".google.protobuf.DoubleValue flow",
        ".confluent.type.Decimal price",
        ".plant.Event.Mode mode",
        f"sint32 vib {REPEATED}",
        f".plant.Event.PhasesEntry phases {REPEATED}",
        ".google.protobuf.Struct extra",
        rest=f"""oneof_decl {{ name: "_spare" }}
        enum_type {{ name: "Mode" value {{ name: "IDLE" number: 0 }} }}
        nested_type {PHASES}
        nested_type {message("Pump", *reversed(MOTOR))}""",
    ),
)
Motor, Event, Pump = (
    message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(f"plant.{n}"))
    for n in ("Motor", "Event", "Event.Pump")
)


def serializer(registry, kind, **settings):
    return ProtobufSerializer(kind, SchemaRegistryClient({"url": registry.url}), settings)


def serialized(registry, messages):
    write = serializer(registry, type(messages[0]))
    return [write(each, SerializationContext("t", MessageField.VALUE)) for each in messages]


def lookup(registry):
    return Registry({"url": registry.url}, Heartbeat())


def fields_of(registry, sent):
    return FramedFormat(lookup(registry)).fields(serialized(registry, [sent])[0])


def test_the_indexes_choose_each_records_type(registry):
    motors = serialized(registry, [Motor(**record) for record in RECORDS[:30]])
    pumps = serialized(registry, [Pump(**record) for record in RECORDS[30:]])
    assert (motors[0][5:6], pumps[0][5:8]) == (b"\0", b"\x04\x02\x02")
    assert_reads_as(read_values(motors + pumps, lookup(registry)), NAMES, MATRIX)


def test_a_zero_is_a_value(registry):
    assert fields_of(registry, Motor()) == {"load": 0, "rpm": 0, "temp": 0}


def test_what_can_be_unset_is_missing(registry):
    assert fields_of(registry, Event()) == {"mode": "IDLE"}


def test_references_nested_messages_and_well_known_types(registry):
    sent = Event(
        place={"site": {"name": "north"}},
        at={"seconds": 86_400, "nanos": 500_000_000},
        pump={"rpm": 1480},
        spare=0,
        flow={"value": 0},
        price={"value": (-1_999).to_bytes(2, signed=True), "scale": 2},
        mode=7,
        vib=[0, -3],
        phases={"a": 230.5},
        extra={"oil": 0.5, "seen": [True, None]},
    )
    assert fields_of(registry, sent) == {
        "place.site.name": "north",
        "at": "1970-01-02T00:00:00.500Z",
        "pump.temp": 0,
        "pump.rpm": 1480,
        "pump.load": 0,
        "spare": 0,
        "flow": 0,
        "price": -19.99,
        "mode": "unknown (7)",
        "vib.0": 0,
        "vib.1": -3,
        "phases.a": 230.5,
        "extra.oil": 0.5,
        "extra.seen.0": True,
        "extra.seen.1": None,
    }


def test_a_record_past_the_limit_on_fields(registry):
    with pytest.raises(UnreadableError, match="more than 2,000 fields"):
        fields_of(registry, Event(vib=[0] * 100_000))


def test_any_damage_gives_fields_or_a_named_error(registry):
    sent = Event(at={"seconds": 1}, price={"value": b"1"}, phases={"a": 1}, extra={"b": [1]})
    [sound], format_ = serialized(registry, [sent]), FramedFormat(lookup(registry))

    @seeded(300)
    @given(st.integers(5, len(sound)), st.sampled_from([0, 1, 99]), st.binary(max_size=6))
    def check(place, lost, new):
        try:
            format_.fields(sound[:place] + new + sound[place + lost :])
        except UnreadableError as error:
            reason = error.reason
        else:
            return
        assert reason == "the bytes do not fit their Protobuf schema"

    check()


def test_a_topic_in_context_with_ids_in_values_and_in_headers(registry, topic):
    events = [
        Event(place={"site": {"name": "ab"[n % 2]}}, at={"seconds": 1_790_000_000 + n}, pump=record)
        for n, record in enumerate(RECORDS * 2)
    ]
    topic.send(serialized(registry, events), partition=0)
    write = serializer(registry, Event, **{"schema.id.serializer": header_schema_id_serializer})
    context = SerializationContext("t", MessageField.VALUE, [])
    events[0].pump.rpm = 90_000
    topic.send([write(events[0], context)], partition=1, headers=context.headers)
    flags = ["--group-by", "place.site.name", "--time", "at", "--keep", "mode"]
    sdcor("run", *topic.flags, "--once", "--schema-registry", registry.url, *flags)
    worst = max(scores := topic.scores(), key=lambda score: score["score"])
    assert len(scores) == 121
    assert (worst["partition"], worst["reasons"][0]["feature"]) == (1, "pump.rpm")
    assert (worst["group"], worst["time"]) == ({"place.site.name": "a"}, 1_790_000_000_000)
    assert worst["fields"] == {"mode": "IDLE"}


def test_googles_types_that_only_java_has_built_in(registry):
    imports = [f"google/type/{name}.proto" for name in ("decimal", "interval", "phone_number")]
    sale = message("Sale", ".google.type.Decimal price")
    text = f'syntax: "proto3" dependency: {imports} message_type {sale}'
    file = text_format.Parse(text, descriptor_pb2.FileDescriptorProto())
    number = registry.register(base64.b64encode(file.SerializeToString()).decode(), "PROTOBUF")
    value = id_frame(number) + b"\0\x0a\x06\x0a\x0412.5"
    assert_reads_as(read_values([value], lookup(registry)), ["price"], [[12.5]])
