"""Opening the state of `monitor`: the topics, the takeover, and the check on changed flags."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from sdcor_stream.errors import UsageError
from sdcor_stream.features.context import Context, is_same
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.inspection.shell import context_flags
from sdcor_stream.kafka import state_topic
from sdcor_stream.kafka.reading.ranges import InputTopic
from sdcor_stream.kafka.state_topic import StateTopic
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.alerting.endpoint import Destination
from sdcor_stream.service.monitoring.choosing import choose
from sdcor_stream.service.monitoring.status import MonitorStatus
from sdcor_stream.service.monitoring.store import MonitorStore
from sdcor_stream.service.monitoring.takeover import first_start, refuse_running
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.supervisor import Work
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.replay import open_transactions
from sdcor_stream.service.topic.state import State, check_binding, new_binding

log = logging.getLogger(__name__)

# Pages are rewritten often, and a restart reads all that compaction has not reached.
_SETTINGS = state_topic.SETTINGS | {"segment.ms": "600000", "segment.bytes": str(2**27)}


@dataclass(frozen=True, kw_only=True)
class MonitorOptions:
    """What `monitor` adds to the settings."""

    policy: Policy
    destinations: Callable[[bool], list[Destination]] = lambda _: []
    """Makes them, given whether the incidents were taken over from `notify --live`."""
    command: str = "sdcor-stream monitor"
    """How it was started, for an error that offers other flags."""
    show: Callable[[MonitorStatus], object] | None = None
    """It is given the status about once a second."""
    once: bool = False
    relearns: bool = False
    creates_topics: bool = True


def open_store(
    topic: InputTopic, names: Names, settings: Settings, options: MonitorOptions, observer: Observer
) -> Work[MonitorStore]:
    """Become the output topic's one writer. The first time, choose what to judge by."""
    session, topics, create = topic.session, topic.session.topics, options.creates_topics
    topics.ensure(names.state, 1, create=create, settings=_SETTINGS)
    state = State(session, names)
    state.topic.check()
    topics.ensure(names.output, len(topics.partitions(names.input)), create=create)
    topics.ensure(names.dead_letters, 1, create=create)
    topics.ensure(names.incidents, 1, create=create)
    if not (is_ours := state.is_monitors()):
        yield from refuse_running(state, names)
    store = MonitorStore(session, names, StateTopic(session, names.state))
    for writer in range(0 if is_ours else state.workers_to_fence()):
        open_transactions(session, names, names.writer(writer))
    store.read()
    if store.choice and store.binding:
        check_binding(store.binding, topic, names.output)
        yield from _check_choice(store, topic, settings, options, observer)
        return store
    state.refresh(is_writer=True)
    binding = new_binding(state, topic, names.output, None) or state.binding
    assert binding
    if not settings.context and state.newest and state.newest.context:
        settings = replace(settings, context=state.newest.context)
        log.info("Taking %s, as 'sdcor-stream run' had.", _flags_of(state.newest.context))
    # The series that `run` has learned are of messages as it read them.
    is_taken_over = state.newest and is_same(settings.context, state.newest.context)
    choice = yield from choose(
        topic, settings, observer, options.command, once=options.once, may_split=not is_taken_over
    )
    start = first_start(state, session, names, choice, options.policy, observer)
    if start.entries and state.newest and not choice.context.every:
        choice.features = sorted({*choice.features, *state.newest.features})
    choice.follows_live = start.follows_live
    store.begin(binding, choice, start)
    return store


def _check_choice(
    store: MonitorStore,
    topic: InputTopic,
    settings: Settings,
    options: MonitorOptions,
    observer: Observer,
) -> Work[None]:
    """Other groups or times make all that was learned useless, so the user must ask for that."""
    choice, selection = store.choice, (settings.options.features, settings.options.ignore)
    assert choice
    asked = settings.context if settings.places_records else choice.context
    assert asked
    split, every = settings.split or choice.context.split, settings.every or choice.context.every
    if is_same(replace(asked, split=split, every=every), choice.context):
        log.info("Going on from the last stop, with %s.", _flags_of(choice.context))
        if choice.selection != selection:
            choice.selection, choice.left_out = selection, {}
        return
    if not options.relearns:
        raise UsageError(
            f"The series were learned with {_flags_of(choice.context)}. Give the same, or none. "
            "To forget them, and learn afresh from what the topic retains, add --relearn."
        )
    log.warning("Forgetting what was learned with %s.", _flags_of(choice.context))
    new = yield from choose(topic, settings, observer, options.command, once=options.once)
    new.follows_live, offsets = choice.follows_live, store.progress.offsets
    oldest = topic.session.topics.starts(topic.name, offsets)
    store.forget_series(new, {p: min(oldest[p], offset) for p, offset in offsets.items()})


def _flags_of(context: Context) -> str:
    flags = context_flags(context.group_by, context.time, context.split, context.every)
    flags += [f"--timezone {context.timezone}"] if context.timezone != "UTC" else []
    return printable(" ".join(flags)) or "no groups and no time"
