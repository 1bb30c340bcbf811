"""What the code assumes of Apache Kafka and its client, tried with the bare client."""

import time

import pytest
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import ConfigResource, OffsetSpec

from tests.support.commands import wait_until


@pytest.fixture
def consume(topic):
    """Assigns partition 0, and gives the consumer and a function that reads up to an event."""
    consumers = []

    def start(settings=None, offset=0):
        basics = {"group.id": topic.name, "enable.partition.eof": True, "enable.auto.commit": False}
        consumer = Consumer(topic.config | basics | {"fetch.wait.max.ms": 10} | (settings or {}))
        consumers.append(consumer)
        consumer.assign([TopicPartition(topic.name, 0, offset)])

        def until_event():
            messages = []
            wait_until(
                lambda: (
                    messages.extend(consumer.consume(100, 0.1)) or any(m.error() for m in messages)
                ),
                "an event",
            )
            return messages[:-1], messages[-1]

        return consumer, until_event

    yield start
    for consumer in consumers:
        consumer.close()


def begin(topic, name="writer", settings=None):
    producer = topic.producer({"transactional.id": f"{topic.name}-{name}"} | (settings or {}))
    producer.init_transactions(60)
    producer.begin_transaction()
    return producer


def test_the_last_offset_may_never_arrive_but_the_end_event_does(topic, consume):
    producer = begin(topic)
    topic.send([b"1", b"2"], partition=0, producer=producer)
    producer.commit_transaction()
    wait_until(lambda: topic.ends()[0] == 3, "the commit marker")
    records, event = consume()[1]()
    assert [record.offset() for record in records] == [0, 1]
    assert (event.error().code(), event.offset()) == (KafkaError._PARTITION_EOF, 3)


def test_an_open_transaction_hides_later_commits_until_its_id_is_taken_over(topic):
    zombie = begin(topic)
    topic.send([b"open"], partition=0, producer=zombie).send([b"committed"], partition=0)
    [high] = topic.admin.list_offsets({TopicPartition(topic.name, 0): OffsetSpec.latest()}).values()
    assert (topic.ends()[0], high.result().offset) == (0, 2)
    begin(topic)
    wait_until(lambda: topic.ends()[0] == 3, "the abort marker")
    assert [message.value() for message in topic.read()] == [b"committed"]
    with pytest.raises(KafkaException) as failure:
        zombie.commit_transaction(30)
    assert (failure.value.args[0].code(), failure.value.args[0].fatal()) == (
        KafkaError._FENCED,
        True,
    )


def test_position_is_unset_at_first_and_then_covers_the_whole_batch(topic, consume):
    topic.send([b"x"] * 10, partition=0)
    consumer, until_event = consume()
    place = [TopicPartition(topic.name, 0)]
    assert consumer.position(place)[0].offset == -1001
    until_event()
    assert consumer.position(place)[0].offset == 10


def test_deleted_offsets_read_as_a_clean_end_unless_reset_is_error(topic, consume):
    topic.send([b"x"] * 10, partition=0).delete_before(0, 5)
    records, event = consume()[1]()
    assert (records, event.error().code()) == ([], KafkaError._PARTITION_EOF)
    _, event = consume({"auto.offset.reset": "error"})[1]()
    assert event.error().code() == KafkaError._AUTO_OFFSET_RESET


def test_an_assigned_consumer_has_no_poll_deadline_and_no_rival(topic, consume):
    topic.send([b"x"], partition=0)
    _, until_event = consume({"max.poll.interval.ms": 1000, "session.timeout.ms": 1000})
    assert len(consume()[1]()[0]) == 1
    time.sleep(2.5)
    records, event = until_event()
    assert (len(records), event.error().code()) == (1, KafkaError._PARTITION_EOF)


def test_null_and_empty_values_are_both_falsy(topic, consume):
    topic.send([None, b""], partition=0)
    records, _ = consume()[1]()
    assert [(bool(record), record.value()) for record in records] == [(False, None), (False, b"")]


def test_a_transaction_commits_after_a_local_rejection(topic):
    producer = begin(
        topic,
        settings={"message.max.bytes": 2000, "queue.buffering.max.messages": 1, "linger.ms": 500},
    )
    with pytest.raises(KafkaException, match="MSG_SIZE_TOO_LARGE"):
        producer.produce(topic.name, b"x" * 3000, partition=0)
    producer.produce(topic.name, b"queued", partition=0)
    with pytest.raises(BufferError):
        producer.produce(topic.name, b"not queued", partition=0)
    producer.commit_transaction()
    wait_until(lambda: topic.ends()[0] == 2, "the commit marker")
    assert [message.value() for message in topic.read()] == [b"queued"]


def test_a_transaction_that_timed_out_is_fenced_with_no_rival(topic):
    producer = begin(topic, settings={"transaction.timeout.ms": 1000})
    topic.send([b"x"], partition=0, producer=producer)
    wait_until(lambda: topic.ends()[0] == 2, "the broker's abort")
    with pytest.raises(KafkaException) as failure:
        producer.commit_transaction(30)
    assert failure.value.args[0].code() == KafkaError._FENCED


def test_a_topic_is_not_compacted_unless_asked(topic):
    [answer] = topic.admin.describe_configs([ConfigResource("topic", topic.name)]).values()
    assert answer.result()["cleanup.policy"].value == "delete"


def test_the_default_partitioner_is_not_javas(topic):
    for partitioner in ("consistent_random", "murmur2_random"):
        producer = topic.producer({"partitioner": partitioner})
        for key in range(20):
            producer.produce(topic.name, partitioner, b"%d" % key)
        producer.flush()
    assert len({(message.key(), message.partition()) for message in topic.read()}) > 20


def test_javas_login_setting_is_refused():
    with pytest.raises(KafkaException, match="JAAS"):
        Producer({"sasl.jaas.config": "x"})
