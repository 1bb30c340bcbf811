"""The yardstick: a tuned confluent-kafka loop that copies a topic in transactions.

    python copy_loop.py ADDRESS INPUT OUTPUT COUNT [river]

With `river`, each record goes through River's Half-Space Trees on the way.
"""

import gc
import sys

import msgspec
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic


def half_space_trees():
    from river import anomaly, preprocessing

    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)

    def score(value):
        record = msgspec.json.decode(value)
        found = model.score_one(record)
        model.learn_one(record)
        return msgspec.json.encode({"score": found})

    return score


def main(address, source, target, count, rival=None):
    gc.disable()
    common = {"bootstrap.servers": address}
    admin = AdminClient(common)
    partitions = admin.list_topics(source).topics[source].partitions
    admin.create_topics([NewTopic(target, len(partitions))])[target].result()
    reading = {"group.id": target, "enable.auto.commit": False, "fetch.queue.backoff.ms": 2}
    consumer = Consumer(common | reading | {"fetch.wait.max.ms": 10})
    writing = {"transactional.id": target, "delivery.report.only.error": True, "linger.ms": 2}
    producer = Producer(common | writing | {"retry.backoff.ms": 10})
    producer.init_transactions()
    consumer.assign([TopicPartition(source, partition, 0) for partition in partitions])
    score, left = rival and half_space_trees(), int(count)
    while left:
        messages = consumer.consume(min(left, 32_768), 1)
        producer.begin_transaction()
        for message in messages:
            value = score(message.value()) if score else message.value()
            producer.produce(target, value, message.key(), message.partition())
        positions = consumer.position(consumer.assignment())
        producer.send_offsets_to_transaction(positions, consumer.consumer_group_metadata())
        producer.commit_transaction()
        left -= len(messages)
    consumer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
