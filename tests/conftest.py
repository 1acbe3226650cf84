import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.paths import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Run as a background job, the tests would hand an ignored SIGINT on to all that they start.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public captures and maps are not in ../shared/data")
    return folder
