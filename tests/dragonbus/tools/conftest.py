from tests.bus.conftest import address, broker, connect, processes
from tests.system.conftest import launch

__all__ = ["address", "broker", "connect", "launch", "processes"]
