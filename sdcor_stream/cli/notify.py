"""`sdcor-stream notify`."""

from typing import Literal

from sdcor_stream.cli import flags, paging


def notify(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    create_topics: flags.CreateTopics = True,
    delivery: paging.DeliveryFlags = paging.NO_DELIVERY,
    pages: paging.Pages = False,
    silence: paging.Silence = "off",
    live: bool = False,
    once: bool = False,
    start: Literal["earliest", "latest"] | None = None,
    listen: flags.Listen = None,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Write incidents to a topic, and send them on, at least once.

    They go to the output topic's name and `.incidents`. Beside `run` on one machine, give another
    --listen.

    Example: `sdcor-stream notify --bootstrap-servers localhost:9092 --input-topic sensors
    --alertmanager http://localhost:9093`

    Parameters
    ----------
    live
        Read the scores of `live`, in place of those of `run`.
    once
        Work up to the end that the scores have now. Exit 0 if all is delivered, and else 1.
    start
        Where to start the first time: by default latest, and earliest with --once. Later it goes
        on from where it stopped.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.incidents.pager import Policy
    from sdcor_stream.service.alerting.notifier import Notifier, NotifyOptions

    budget, names = setup.start(process), topic_setup.names_of(topic)
    destinations = delivery.destinations(names.input, is_live=live)
    options = NotifyOptions(
        # A warning that turns critical is told by a further page.
        policy=Policy(pages=pages or delivery.severity == "critical", silence=silence),
        is_live=live,
        once=once,
        starts_at_latest=start == "latest" if start else not once,
        creates_topics=create_topics,
    )
    connection = topic_setup.connection_of(kafka)
    listen = listen or ("off" if once else topic_setup.DEFAULT_LISTEN)
    service = topic_setup.supervised("notify", listen, connection, names.group, budget)
    with service as (supervisor, session):
        supervisor.run(Notifier(session, names, options, destinations, supervisor.observer))
