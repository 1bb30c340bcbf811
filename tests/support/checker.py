"""The one check of the guarantees, from what a read_committed reader sees."""

import json
from collections import Counter, defaultdict
from itertools import pairwise

from tests.support.commands import wait_until


def holds_data(message):
    return message.value() is not None and "sdcor-epoch-end" not in dict(message.headers() or ())


def check_exactly_once(topic):
    """Each input record appears once, in order, with its key, and each epoch has one model.

    Returns the scores and the dead letters.
    """
    inputs = {(m.partition(), m.offset()): m for m in topic.read() if holds_data(m)}
    output = topic.beside("scores")
    written, letters, width = (
        output.read(),
        topic.beside("scores.dlq").read(),
        len(output.partitions()),
    )
    scores = [json.loads(message.value()) for message in written]
    scored = [(score["partition"], score["offset"]) for score in scores]
    headers = [dict(letter.headers()) for letter in letters]
    dead = [(int(h["sdcor-partition"]), int(h["sdcor-offset"])) for h in headers]

    seen = Counter(scored + dead)
    twice = [place for place, count in seen.items() if count > 1]
    assert not twice, f"{len(twice)} records appear twice, such as {twice[0]}"
    missing, invented = inputs.keys() - seen.keys(), seen.keys() - inputs.keys()
    assert not missing, f"{len(missing)} records are missing, such as {min(missing)}"
    assert not invented, f"{len(invented)} results have no record, such as {min(invented)}"

    order, models = defaultdict(list), defaultdict(set)
    for message, score, place in zip(written, scores, scored, strict=True):
        assert message.key() == inputs[place].key()
        assert message.partition() == score["partition"] % width
        order[score["partition"]].append((score["offset"], score["epoch"] or 0))
        if score["epoch"]:
            models[score["epoch"]].add(score["model"])
    for steps in order.values():
        assert all(a[0] < b[0] and a[1] <= b[1] for a, b in pairwise(steps)), "out of order"
    assert all(len(ids) == 1 for ids in models.values()), f"an epoch has two models: {models}"
    return scores, letters


def wait_for_scores(topic, count, suffix="scores"):
    output = topic.beside(suffix)
    wait_until(lambda: len(output.read()) >= count, f"{count} scores", pause=0.3)
