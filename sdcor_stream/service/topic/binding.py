"""Tying a state to its input, so that offsets are never applied to another topic."""

from dataclasses import replace

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.reading.ranges import InputTopic
from sdcor_stream.service.topic.state import State
from sdcor_stream.stored.entries import Binding


def new_binding(
    state: State, topic: InputTopic, output: str, starts: dict[int, int] | None
) -> Binding | None:
    """What is to be stored, if anything. Until an epoch is stored, there is nothing to contradict.

    With no `starts`, the first epoch starts at the oldest records.
    """
    bound, topics = state.binding, topic.session.topics
    if bound and state.newest:
        if bound.topic != topic.name:
            raise UsageError(
                f"{output!r} holds the scores of {bound.topic!r}. Give another --output-topic."
            )
        replace(topic, identity=bound.identity).check_identity()
        return None
    if bound and (bound.topic, bound.identity) == (topic.name, topic.identity):
        return None
    # Scores must not land among other data, or beside those of a state that was deleted.
    if (ends := topics.ends(output)) != topics.starts(output, ends):
        raise UsageError(
            f"{output!r} already holds records that its state topic knows nothing of. "
            "Give a new or empty --output-topic."
        )
    starts = starts or topics.starts(topic.name, topics.partitions(topic.name))
    return Binding(topic=topic.name, identity=topic.identity, starts=starts)
