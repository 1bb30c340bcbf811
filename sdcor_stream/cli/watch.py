"""`sdcor-stream watch`."""

from sdcor_stream.cli import flags, paging


def watch(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    live: bool = False,
    once: bool = False,
    json: bool = False,
    pages: paging.Pages = False,
    silence: paging.Silence = "off",
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Print incidents as they open and close.

    It begins with those that are open now. It only reads, so it is safe beside a running service.

    Example: `sdcor-stream watch --bootstrap-servers localhost:9092 --input-topic sensors`

    Parameters
    ----------
    live
        Read the scores of `live`, in place of those of `run`.
    once
        Print every incident in the scores that the topic holds now, then exit.
    json
        Print each incident as one line of JSON, also those that page nobody.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.incidents.incident import Incident
    from sdcor_stream.incidents.pager import Policy
    from sdcor_stream.observe.incident_words import describe_change
    from sdcor_stream.results.scores import to_json
    from sdcor_stream.service.alerting.watching import Watcher

    budget, names = setup.start(process), topic_setup.names_of(topic)

    def tell(incident: Incident) -> None:
        if json:
            print(to_json(incident).decode(), flush=True)
        elif incident.is_news():
            print(describe_change(incident), flush=True)

    connection = topic_setup.connection_of(kafka)
    service = topic_setup.supervised("watch", "off", connection, names.group, budget)
    with service as (supervisor, session):
        policy = Policy(pages=pages, silence=silence)
        supervisor.run(Watcher(session, names, supervisor.observer, tell, live, once, policy))
