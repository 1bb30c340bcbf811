"""`sdcor-stream notify`."""

from typing import Annotated, Literal

from cyclopts import Parameter

from sdcor_stream.cli import flags

_Url = Annotated[str | None, Parameter(metavar="URL")]


def notify(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    create_topics: flags.CreateTopics = True,
    alertmanager: _Url = None,
    webhook: _Url = None,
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
    alertmanager
        Alertmanager's address. Each incident is an alert.
    webhook
        Where to POST each opening and closing. Give a URL with a secret as SDCOR_WEBHOOK.
    live
        Read the scores of `live`, in place of those of `run`.
    once
        Work up to the end that the scores have now. Exit 0 if all is delivered, and else 1.
    start
        Where to start the first time: by default latest, and earliest with --once. Later it goes
        on from where it stopped.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.service.alerting.alertmanager import Alertmanager
    from sdcor_stream.service.alerting.endpoint import Destination, Webhook
    from sdcor_stream.service.alerting.notifier import Notifier, NotifyOptions

    budget, names = setup.start(process), topic_setup.names_of(topic)
    destinations: list[Destination] = [Webhook(webhook)] if webhook else []
    if alertmanager:
        destinations.append(Alertmanager(alertmanager, names.input, is_live=live))
    options = NotifyOptions(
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
