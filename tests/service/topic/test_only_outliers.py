"""--only-outliers writes the outliers that a run without it writes, and no other score."""

import json

from tests.support.commands import sdcor, wait_until
from tests.support.fleets import IN_CONTEXT, send
from tests.support.monitoring import WARM_STEPS, backtested, essence, monitor_once, told
from tests.support.monitoring import readings as fleet_readings
from tests.support.topics import readings


def outliers(messages):
    """Each outlier's key, partition and score."""
    found = [(m.key(), m.partition(), json.loads(m.value())) for m in messages]
    return sorted((key, at, score["score"]) for key, at, score in found if score["outlier"])


def test_run_and_live(topic, services):
    topic.send(readings(300) + readings(5, centre=90) + [b"{"] + readings(300, seed=1))
    sdcor("run", *topic.flags, "--once")
    expected = outliers(topic.beside("scores").read())
    assert len(expected) >= 5

    flags = *topic.flags, "--output-topic", f"{topic.name}.few", "--only-outliers"
    log = sdcor("run", *flags, "--once").stderr
    assert "605 records scored" in log
    assert "cannot close incidents" in log
    written = topic.beside("few").read()
    assert (outliers(written), len(written)) == (expected, len(expected))
    assert all(message.headers() for message in written)
    assert len(topic.beside("few.dlq").read()) == 1

    service = services.start("live", *flags, "--start", "earliest", "--listen", "off")
    service.wait_for_log("Scoring with model")
    wait_until(lambda: len(topic.scores("few.live")) >= len(expected), "the live outliers")
    service.stop()
    written = topic.beside("few.live").read()
    assert (outliers(written), len(written)) == (expected, len(expected))


def test_monitor_and_backtest_still_close_their_incidents(topic, tmp_path):
    for steps, first, hot in (
        (WARM_STEPS, 0, ()),
        (12, WARM_STEPS, ["d1"]),
        (100, WARM_STEPS + 12, ()),
    ):
        send(topic, fleet_readings(steps, first, hot))
    scores, _ = backtested(topic, tmp_path, *IN_CONTEXT)
    expected = essence(score for score in scores if score["outlier"])
    assert len(expected) >= 12
    few, incidents = backtested(topic, tmp_path, *IN_CONTEXT, "--only-outliers")
    assert (essence(few), told(incidents)) == (expected, [("d1", "closed")])
    monitor_once(topic, *IN_CONTEXT, "--only-outliers")
    assert essence(topic.scores()) == expected
    assert told(topic.scores("scores.incidents")) == [("d1", "open"), ("d1", "closed")]
