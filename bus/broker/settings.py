"""The `[broker]` table."""

from typing import ClassVar

from bus.errors import InputError
from bus.net.address import Endpoint
from bus.settings import Settings


class BrokerSettings(Settings):
    """The `[broker]` table: who may connect to the bus, and from where."""

    section: ClassVar[str] = "broker"

    listen: str = ""
    """The address at which other computers connect, such as `tcp://0.0.0.0:7451`. You must also set
    `keys` or `insecure`.
    """
    keys: str = ""
    """The path of `broker.key` or of its folder, relative to where the broker is started."""
    insecure: bool = False
    """Lets anyone who can reach `listen` watch and drive the robot, with no key."""
    competition: bool = False
    """Other computers may watch, but the broker refuses all that they publish."""
    direct: bool = True
    """Processes of the same computer and user send straight to each other. If false, every message
    goes through the broker.
    """

    def __post_init__(self) -> None:
        if self.keys and self.insecure:
            raise ValueError("keys and insecure exclude each other")
        if self.listen:
            try:
                Endpoint.parse(self.listen)
            except InputError as error:
                raise ValueError(str(error)) from None
            self.require_protection(self.listen)

    def require_protection(self, address: str) -> None:
        if not (self.keys or self.insecure):
            raise ValueError(
                f"listening on {address} opens the robot to other hosts: "
                "give keys (make them with `dragonbus keys`), or say insecure"
            )
