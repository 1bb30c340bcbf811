import pytest

from tests.service.alerting.servers import Hook


@pytest.fixture
def hook():
    with Hook() as started:
        yield started
