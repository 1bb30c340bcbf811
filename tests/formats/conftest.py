import pytest

from tests.formats.stand_in_registry import StandInRegistry


@pytest.fixture
def registry():
    with StandInRegistry() as server:
        yield server
        server.shutdown()
