"""Headers that are no text block nothing, and dead letters keep those that they came with."""

import os

from sdcor_stream.kafka.reading.headers import have_headers, headers_of
from tests.support.checker import wait_for_scores
from tests.support.commands import sdcor
from tests.support.raw_records import send_raw
from tests.support.topics import readings

ODD = [(b"a", b"1"), (b"\xff", b"2"), (b"\xfe", None), ("é".encode(), None)]
ODD_AS_READ = [("a", b"1"), ("\ufffd", b"2"), ("\ufffd", None), ("é", None)]


def test_the_other_headers_can_be_had_however_often_they_are_asked_for(topic):
    topic.send([b"plain"], partition=0)
    for _ in range(100):
        assert send_raw(topic, b"odd", ODD) == 0
    together, apart = topic.read(), topic.read()
    assert have_headers(together)
    for messages in (together, apart, together, apart):
        assert list(map(headers_of, messages)) == [[], *[ODD_AS_READ] * 100]


def test_a_name_that_is_not_utf8_blocks_no_command(topic, services):
    topic.send(readings(100), partition=0)
    assert send_raw(topic, readings(1)[0], ODD) == 0
    assert send_raw(topic, b"{broken", ODD) == 0
    assert send_raw(topic, b"a marker", [*ODD, (b"sdcor-epoch-end", b"1")]) == 0
    sdcor("run", *topic.flags, "--once", "--epoch-marker")
    assert [score["offset"] for score in topic.scores()] == list(range(101))
    [letter] = topic.beside("scores.dlq").read()
    assert (letter.value(), letter.headers()[:4]) == (b"{broken", ODD_AS_READ)

    assert send_raw(topic.beside("scores.state"), None, ODD, key=b"other") == 0
    assert send_raw(topic.beside("scores"), b'{"score": 9, "outlier": true}', ODD) == 0
    live = services.start("live", *topic.flags, "--start", "earliest", "--listen", "off")
    sdcor("notify", *topic.flags, "--once", "--listen", "off")
    wait_for_scores(topic, 101, "scores.live")
    live.stop()


def test_a_count_of_parts_that_is_no_number_gets_a_message(topic):
    topic.beside("scores.state").create(1).send([b"{}"], headers=[("sdcor-parts", b"many")])
    assert "another program" in sdcor("status", *topic.flags, code=2).stderr


def test_a_dead_letter_keeps_its_headers_as_far_as_they_fit(topic):
    topic.beside("scores.dlq").create(1, {"max.message.bytes": "5000"})
    own = [("trace", b"1"), ("trace", b"2"), ("__value_schema_id", None)]
    many = [(os.urandom(2).hex(), os.urandom(4)) for _ in range(2000)]
    topic.send(readings(200))
    topic.send([b"{again"], partition=0, headers=[*own, ("sdcor-offset", b"7")])
    topic.send([b"{large"], partition=0, headers=[("blob", os.urandom(9000)), *own])
    topic.send([os.urandom(9000)], partition=0, headers=many)
    sdcor("run", *topic.flags, "--once")
    again, large, crowded = topic.beside("scores.dlq").read()
    assert again.headers()[:3] == large.headers()[:3] == own
    assert again.headers()[4:] == [("sdcor-partition", b"0"), ("sdcor-offset", b"50")]
    assert (large.value(), dict(large.headers())["sdcor-truncated"]) == (b"{large", b"6")
    assert crowded.headers()[:50] == many[:50]
