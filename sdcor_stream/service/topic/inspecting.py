"""Inspecting a topic from a few ranges of each partition. It only reads."""

import time
from collections.abc import Iterator

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch
from sdcor_stream.kafka.reading.ranges import InputTopic, Ranges, TopicRanges
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.passes.inspecting import MOST_ROWS, Findings, inspect_batches

_MOST_OFFSETS = 2 * MOST_ROWS
_RANGES_OF_PARTITION = 4
# Each costs a seek and a fetch.
_MOST_RANGES = 32
# Large messages or a slow link end each range early.
_READING_SECONDS = 8
_BATCH_ROWS = 1_000


def inspect_topic(
    session: Session, name: str, options: DataOptions, split: str | None = None
) -> Findings:
    """Inspect a topic. It counts offsets for records, which is too high after compaction."""
    ends = session.topics.ends(name)
    starts = session.topics.starts(name, ends)
    held = {p: (starts[p], end) for p, end in ends.items() if starts[p] < end}
    if not held:
        raise UsageError(f"The topic {name!r} is empty. Inspect it once it has records.")
    topic = InputTopic(session, name, session.topics.identity(name), skips_lost_data=True)
    total = sum(end - start for start, end in held.values())
    batches = _batches(topic, sampled_ranges(held), options)
    return inspect_batches(
        batches, session.format(options), options, session.clients.budget, total, split
    )


def sampled_ranges(held: Ranges) -> list[Ranges]:
    """A bounded part of every partition, spread from its oldest records to its newest."""
    pieces = min(max(_MOST_RANGES // len(held), 1), _RANGES_OF_PARTITION)
    left, found = _MOST_OFFSETS, []
    by_size = sorted(held.items(), key=lambda item: item[1][1] - item[1][0])
    for place, (partition, (start, end)) in enumerate(by_size):
        # What a small partition leaves of its share goes to the larger ones.
        share = min(max(left // (len(held) - place), pieces), end - start)
        left -= share
        if share == end - start:
            found.append({partition: (start, end)})
            continue
        length = share // pieces
        for piece in range(pieces):
            last = end - (end - start - length) * piece // max(pieces - 1, 1)
            found.append({partition: (last - length, last)})
    return found


def _batches(topic: InputTopic, plan: list[Ranges], options: DataOptions) -> Iterator[Batch]:
    deadline = time.monotonic() + _READING_SECONDS
    for place, ranges in enumerate(plan):
        now = time.monotonic()
        until = now + (deadline - now) / (len(plan) - place)
        for batch in TopicRanges(topic, ranges, options, _BATCH_ROWS).batches():
            yield batch
            if time.monotonic() > until:
                break
