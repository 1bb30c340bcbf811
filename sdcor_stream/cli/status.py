"""`sdcor-stream status`."""

from json import dumps
from typing import Any

from sdcor_stream.cli import flags


def status(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    json: bool = False,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Show the lag, and what `monitor` watches or the recent epochs of `run`.

    It only reads, so it is safe beside a running service.

    Example: `sdcor-stream status --bootstrap-servers localhost:9092 --input-topic sensors`

    Parameters
    ----------
    json
        Print JSON in place of a table.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.service.topic.status import describe_newest, read_status

    names = topic_setup.names_of(topic)
    with topic_setup.stored_state(kafka, names, setup.start(process)) as state:
        facts = read_status(state, names)
        lines = describe_newest(state)
    if json:
        print(dumps(facts, indent=2))
    else:
        _print_table(facts, lines)


def _print_table(facts: dict[str, Any], lines: dict[str, str]) -> None:
    from sdcor_stream.observe.logs import printable
    from sdcor_stream.observe.tables import print_table
    from sdcor_stream.observe.words import counted, describe_model, listed

    progress = f" {facts['progress']:.0%}" if facts["progress"] else ""
    print(f"topics    {facts['input']} -> {facts['output']}")
    if "monitor" in facts:
        print(f"writer    monitor, which last stored its progress at {facts['last_heard']}")
        print(f"lag       {counted(facts['lag'], 'offset')}")
        for name, text in lines.items():
            print(f"{name:<9} {printable(text)}")
        return
    print(f"epoch     {facts['epoch']}, {facts['phase']}{progress}")
    print(f"heard     {facts['last_heard'] or 'never'}")
    print(f"lag       {counted(facts['lag'], 'offset')}")
    if not (model := facts["model"]):
        print("model     none yet")
        return
    print(f"model     {describe_model(model['id'], model['clusters'], model['threshold'])}")
    print(f"features  {listed(model['features'])}")
    for name, text in lines.items():
        print(f"{name:<9} {text}")
    print()
    print_table(
        ("epoch", "closed", "closed by", "scored", "outliers", "dead letters", "model", "shift"),
        [
            (
                *(epoch[key] for key in ("epoch", "closed_at", "closed_by")),
                *(f"{epoch[key]:,}" for key in ("scored", "outliers", "dead_letters")),
                epoch["model"],
                f"{epoch['shift']['outlier_share']:.1%}" if epoch["shift"] else "",
            )
            for epoch in facts["epochs"]
        ],
    )
