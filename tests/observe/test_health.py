import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.server import serve
from tests.observe.scraping import get, parse
from tools.local_kafka import free_port


@pytest.fixture
def served():
    address, observer = f"127.0.0.1:{free_port()}", Observer()
    with serve(address, observer):
        yield address, observer


def statuses(address):
    return get(address, "/healthz")[0], get(address, "/readyz")[0]


def test_readiness_follows_the_state_and_the_broker(served):
    address, observer = served
    assert statuses(address) == (200, 503)
    observer.has_state = lambda: True
    assert statuses(address) == (200, 200)
    observer.heartbeat.wait_for("Kafka", "it is down")
    assert statuses(address) == (200, 503)
    assert parse(get(address, "/metrics")[1])["sdcor_ready"] == 0
    observer.heartbeat.resume("Kafka")
    assert statuses(address) == (200, 200)
    observer.heartbeat.stopping = True
    assert statuses(address) == (200, 503)


def test_a_long_fit_is_healthy_and_a_stuck_loop_is_not(served):
    address, observer = served
    observer.heartbeat.last_beat -= 120
    assert get(address, "/healthz")[0] == 200
    observer.heartbeat.last_beat -= 200
    assert get(address, "/healthz")[0] == 503
    observer.advance(0)
    assert get(address, "/healthz?verbose")[0] == 200


def test_there_is_no_other_route(served):
    assert get(served[0], "/")[0] == 404


def test_a_taken_port_is_a_clear_error(served):
    with pytest.raises(UsageError, match="Give another --listen"), serve(*served):
        pass


@pytest.mark.parametrize("address", ["9464", "127.0.0.1:", "127.0.0.1:70000", "127.0.0.1:²"])
def test_a_bad_address_is_a_clear_error(address):
    with pytest.raises(UsageError, match="HOST:PORT"), serve(address, Observer()):
        pass
