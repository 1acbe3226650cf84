"""A board that is reached through a blocking library."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from bus import Port
from drivers.blocking_port import BlockingPort, pack_calls, unpack_result
from services.board.link import Codec
from services.board.service import Board, C
from services.board.settings import BoardSettings


class _CallCodec:
    def pack(self, items: Sequence[Any], replaceable: bool) -> bytes:
        return pack_calls(items, replaceable)

    def unpack(self, data: bytes) -> tuple[list[Any], int]:
        return [unpack_result(data)], 0

    def reset(self) -> None:
        pass


class BlockingBoard(Board[C]):
    """The base class for a board on I2C, SPI or GPIO, or one used through its maker's library.

    Set `device` to a class of yours that makes the blocking calls.

    The live runner makes `device(settings)` on a thread of its own. `receive` gets each value
    that its `read` returns, and the `send_` methods use `call`.
    """

    device: ClassVar[Callable[[Any], object]]
    """The class whose methods block."""
    rate: ClassVar[float] = 50.0
    """How many times a second the device's `read` is called."""
    timeout: ClassVar[float] = 0.3
    """Seconds after which a call counts as hung."""
    open_timeout: ClassVar[float] = 10.0
    """Seconds that the device's constructor may take."""

    def call(self, method: str, *arguments: Any) -> None:
        """Queues a call of the device's method of that name, with plain values. It never waits."""
        if not callable(getattr(type(self).device, method, None)):
            raise AttributeError(f"the device has no method {method!r}")
        call: Any = (method, arguments)
        super().send(call)

    def send(self, frame: str | bytes) -> None:
        """Calls the device's `write` with the frame."""
        self.call("write", frame)

    @classmethod
    def _check(cls, settings: BoardSettings) -> None:
        super()._check(settings)
        if not isinstance(getattr(cls, "device", None), type):
            raise ValueError(f"set {cls.__name__}.device to the class whose methods block")
        if not (cls.rate > 0 and cls.timeout > 0):
            raise ValueError(f"{cls.__name__}.rate and timeout must be above zero")

    def _codec(self) -> Codec:
        return _CallCodec()

    def _port(self, stop: bytes) -> Port:
        device = type(self).device
        make = functools.partial(device, self.config)
        name = getattr(device, "__name__", self.name)
        return BlockingPort(make, name, 1 / self.rate, self.timeout, self.open_timeout, stop)
