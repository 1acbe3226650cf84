"""The reference robot's lift, pusher, jaws, holder and belts, with nothing to handle."""

from sim.devices.boards import Boards, Signals
from sim.robots.mechanisms import Axis, CustomMechanisms


class ReferenceMechanisms(CustomMechanisms):
    """The reference robot's simulated lift, pusher, jaws, holder and belts.

    They start in the transport pose. A game overrides `work` to act on pieces, and `carry` for
    those that are held. The lift's position is a height in metres; the others go from 0 (in, open)
    to 1 (out, shut).
    """

    def __init__(self) -> None:
        self.lift = Axis(0.005, speed=0.1, travel=0.165)
        self.pusher = Axis(0.0, speed=1.0)
        self.left_jaw = Axis(0.0, speed=1 / 0.3)
        self.right_jaw = Axis(0.0, speed=1 / 0.3)
        self.holder = Axis(1.0, speed=1 / 0.15)
        self.belts = 0
        self.puck_switch = False
        self._axes = (self.lift, self.pusher, self.left_jaw, self.right_jaw, self.holder)
        self._busy = False
        self._reported: object = None

    @property
    def jaws(self) -> float:
        """How far the more open jaw has shut."""
        return min(self.left_jaw.position, self.right_jaw.position)

    def work(self, dt: float, belts: int) -> None:
        """Acts on pieces, after each step in which a mechanism or the robot has moved."""

    def jam(self, jammed: bool) -> None:
        """Jams the lift, or frees it."""
        self.lift.jammed = jammed

    def command(self, frame: str, signals: Signals) -> None:
        """Sets a target from a `Lift`, `Pusher`, `Jaws`, `Holder` or `Belts` frame."""
        match frame:
            case "Lift":
                self.lift.target = signals.get("height", 0.0)
            case "Pusher":
                self.pusher.target = float(signals.get("out", 0))
            case "Jaws":
                self.left_jaw.target = signals.get("left", 0.0)
                self.right_jaw.target = signals.get("right", 0.0)
            case "Holder":
                self.holder.target = float(signals.get("shut", 0))
            case "Belts":
                self.belts = signals.get("direction", 0)
            case _:
                return
        self._busy = True

    def step(self, dt: float, powered: bool, driving: bool) -> None:
        """Moves the mechanisms for `dt` seconds if `powered`; calls `work` if anything moved."""
        self.moving = False
        if self._busy and powered:
            self.moving = sum(axis.advance(dt) for axis in self._axes) > 0 or self.belts != 0
            self._busy = self.moving or not all(axis.arrived for axis in self._axes)
        if self.moving or driving:
            self.work(dt, self.belts if powered else 0)

    def report(self, boards: Boards) -> None:
        """Sends `LiftStatus`, `PusherStatus` and `PuckSwitch` when one of them has changed."""
        lift, pusher = self.lift, self.pusher
        # On its way the lift tells its height only now and then.
        height = lift.position if lift.arrived else round(lift.position, 2)
        state = (height, lift.target, lift.arrived, pusher.target, pusher.arrived, self.puck_switch)
        if state != self._reported:
            self._reported = state
            boards.report(
                "LiftStatus", height=lift.position, target=lift.target, arrived=lift.arrived
            )
            boards.report("PusherStatus", out=pusher.target, arrived=pusher.arrived)
            boards.report("PuckSwitch", pressed=self.puck_switch)
