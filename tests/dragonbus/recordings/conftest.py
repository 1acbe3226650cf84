from tests.bus.recording.conftest import toy

__all__ = ["toy"]
