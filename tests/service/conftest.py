import pytest

from tests.servers import PlantClient


@pytest.fixture
def plant(mosquitto):
    """The control system's side of the broker."""
    with PlantClient(mosquitto.port) as client:
        yield client
