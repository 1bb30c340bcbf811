"""The replay: read a closed epoch again, and write each record's score exactly once."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from sdcor_stream.budget import batch_rows
from sdcor_stream.features.detector import Detector
from sdcor_stream.kafka.dead_letters import dead_letters
from sdcor_stream.kafka.producing import ProducerBatch
from sdcor_stream.kafka.ranges import InputTopic, TopicRanges
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.transactions import Transactions
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.results.tally import Tally
from sdcor_stream.service.topic.message_scorer import Destination, MessageScorer
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State
from sdcor_stream.stored.entries import Epoch, Progress


def open_transactions(session: Session, names: Names, transactional_id: str) -> Transactions:
    """Become the one writer under this id."""
    written = names.output, names.dead_letters, names.state
    return Transactions(
        session, transactional_id, min(map(session.topics.largest_message, written))
    )


@dataclass(frozen=True)
class Replay:
    """One writer's share of an epoch."""

    topic: InputTopic
    names: Names
    epoch: Epoch
    detector: Detector
    writer: int

    def run(self, transactions: Transactions, state: State, monitor: Monitor) -> Tally:
        """Go on from the stored progress. A batch commits while the next is read and scored."""
        topics, names, number = self.topic.session.topics, self.names, self.epoch.number
        scored_to = state.scored_to()
        ranges = {
            partition: (scored_to[partition], end)
            for partition, (_, end) in self.epoch.ranges.items()
            if partition % self.epoch.writers == self.writer
        }
        width = len(self.detector.features.names)
        source = TopicRanges(
            self.topic, self.topic.surviving(ranges), self.epoch.options, batch_rows(width)
        )
        scorer = MessageScorer(self.detector, source.format, self.epoch.options)
        to = Destination(names.input, names.output, len(topics.partitions(names.output)), number)
        letter_partitions = len(topics.partitions(names.dead_letters))
        largest_letter = topics.largest_message(names.dead_letters)
        group_offsets = self.topic.session.group_offsets

        def commit(batches: list[ProducerBatch], partition: int, offset: int, tally: Tally) -> None:
            with monitor.metrics.commit_time.time():
                transactions.commit(batches)
            group_offsets.publish(names.input, {partition: offset})
            monitor.metrics.count(tally)

        total = Tally()
        with ThreadPoolExecutor(1, "commit") as committer:
            committing: Future[None] = committer.submit(lambda: None)
            for batch in source.batches():
                partition = batch.partition
                with monitor.metrics.chunk_time.time():
                    scores, scored = scorer.score_messages(batch, to)
                letters = dead_letters(
                    batch,
                    scored.errors,
                    names.dead_letters,
                    partition % letter_partitions,
                    largest_letter,
                )
                self.topic.check_identity()
                committing.result()
                before = state.progress.get((number, partition))
                tally = before.tally + scored.tally if before else scored.tally
                progress = {
                    f"progress/{number}/{partition}": Progress(offset=batch.end, tally=tally)
                }
                batches = [scores, letters, state.producer_batch(progress)]
                monitor.advance(batch.extent)
                committing = committer.submit(commit, batches, partition, batch.end, scored.tally)
                total += scored.tally
            committing.result()
        return total


def replay_share(replay: Replay, monitor: Monitor) -> Tally:
    """On a worker. It fences first and reads the progress second, so a rerun repeats nothing."""
    session, names = replay.topic.session, replay.names
    transactions = open_transactions(session, names, names.writer(replay.writer))
    state = State(session, names)
    state.refresh(is_writer=True)
    newest = state.newest
    if newest is None or newest.number != replay.epoch.number or newest.tally is not None:
        return Tally()
    return replay.run(transactions, state, monitor)
