"""Opening what earlier versions stored."""

import json

from confluent_kafka import TopicCollection


def holds(larger, smaller):
    if isinstance(smaller, dict):
        return all(key in larger and holds(larger[key], item) for key, item in smaller.items())
    if isinstance(smaller, list):
        return len(larger) == len(smaller) and all(map(holds, larger, smaller))
    return larger == smaller


def restore_state(topic, messages):
    """Write a frozen state topic, bound to this input."""
    [described] = topic.admin.describe_topics(TopicCollection([topic.name])).values()
    own = {"topic": topic.name, "identity": str(described.result().topic_id)}
    state = topic.beside("scores.state").create(1, {"cleanup.policy": "compact"})
    producer = state.producer()
    for message in messages:
        value = message["value"]
        if message["key"] == "input":
            value = json.dumps(json.loads(value) | own)
        producer.produce(state.name, value, message["key"], headers=message["headers"])
    producer.flush()
