import pytest

from dragonbus.project import create_project
from tests.system.conftest import shell

__all__ = ["shell"]


@pytest.fixture
def project(tmp_path):
    create_project(tmp_path / "team")
    return tmp_path / "team"
