"""How a mechanism's positions become its servo's counts, for the robot and the simulator alike."""

from dataclasses import dataclass

from configs.mechanisms import MechanismSettings, MechanismTable
from drivers.servos.families import FAMILIES, Family


@dataclass(frozen=True)
class MechanismServo:
    """The servo of one mechanism."""

    name: str
    settings: MechanismSettings
    family: Family
    id: int
    ends: tuple[int, int]
    """Its counts at the mechanism's lowest and highest position."""

    @property
    def scale(self) -> float:
        """Counts for one unit of the mechanism's positions."""
        return (self.ends[1] - self.ends[0]) / (self.settings.high - self.settings.low)

    def count(self, position: float) -> int:
        return round(self.ends[0] + (position - self.settings.low) * self.scale)

    def position(self, count: int) -> float:
        return self.settings.low + (count - self.ends[0]) / self.scale


def servos_of(table: MechanismTable) -> list[MechanismServo]:
    """Raises ValueError if two have the same id, or one is too coarse for its mechanism."""
    servos: dict[int, MechanismServo] = {}
    for name, settings in table.by_name.items():
        if settings.device and settings.device.servo:
            key, number = settings.device.servo
            family = FAMILIES[key]
            middle, eighth = family.counts // 2, round(family.counts_per_turn / 8)
            ends = settings.device.counts or (middle - eighth, middle + eighth)
            servo = MechanismServo(name, settings, family, number, ends)
            if number in servos:
                raise ValueError(
                    f"mechanisms {servos[number].name} and {name} share servo {number}"
                )
            if abs(servo.scale) * settings.near < 0.5:
                cause = (
                    "its tolerance is under half a count of its servo; raise it, or widen counts"
                )
                raise ValueError(f"mechanism {name}: {cause}")
            servos[number] = servo
    return list(servos.values())
