import shutil
import sys
from pathlib import Path

import pytest

from tests.conftest import _unavailable
from tests.service.alerting.scores import Scores
from tests.service.alerting.servers import Alertmanager, Hook

_HASTY = [sys.executable, str(Path(__file__).with_name("hasty.py"))]


@pytest.fixture
def scores(topic):
    return Scores(topic)


@pytest.fixture
def hook():
    with Hook() as started:
        yield started


@pytest.fixture
def receiver():
    """Whom Alertmanager notifies."""
    with Hook() as started:
        yield started


@pytest.fixture
def alertmanager_is_installed():
    if not shutil.which("prometheus-alertmanager"):
        _unavailable("ALERTMANAGER TESTS NOT RUN: install Debian's prometheus-alertmanager.")


@pytest.fixture
def alertmanager(alertmanager_is_installed, services, tmp_path, receiver):
    return Alertmanager(services, tmp_path, receiver)


@pytest.fixture
def notify(topic, services):
    """Starts a hasty `notify`."""

    def start(*flags, listen="off"):
        return services.start("notify", *topic.flags, "--listen", listen, *flags, program=_HASTY)

    return start
