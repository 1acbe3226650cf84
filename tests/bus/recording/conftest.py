import pytest

from tests.bus.recording.rig import record_toy


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """Three seconds of the toy robot in lockstep. Tests only read it."""
    path = tmp_path_factory.mktemp("toy") / "toy.mcap"
    record_toy(path)
    return path
