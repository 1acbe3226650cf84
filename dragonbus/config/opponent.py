"""The second robot of a match against `self`: its config and its services."""

import json

from msgspec.structs import replace

from bus import InputError, ServiceSpec
from dragonbus.config import Config
from sim.topics import OPPONENT_PREFIX

_SHARED: tuple[str, ...] = (
    "table",
    "game",
    "match.duration",
    "match.seed",
    "match.team",
    "match.teams",
)
_SHARED += ("services.sim", "sim.opponent", "sim.opponent_set")
_ITS_OWN = ("table.start", "table.start_heading_deg")
_UNHARMED = ("sim.faults=[]", "sim.script=[]")


def plays_itself(config: Config) -> bool:
    """Whether the opponent is a second whole robot."""
    return "sim" in config.services and getattr(config.spec("sim").config, "opponent", "") == "self"


def opponent_config(config: Config, *, check: bool = False) -> Config:
    """Ours in the other colour and without our faults, changed by `sim.opponent_set`."""
    changes, match = config.spec("sim").config.opponent_set, config.match
    for change in changes:
        key = "".join(change.partition("=")[0].lower().split())
        if key not in _ITS_OWN and any(f"{key}.".startswith(f"{name}.") for name in _SHARED):
            raise InputError(f"--opponent-set {change}: both robots share {key}; use --set")
    team = json.dumps(match.teams[not match.is_mirrored(match.team)], ensure_ascii=False)
    overrides = [f"match.team={team}", *_UNHARMED, *changes]
    try:
        return config.with_overrides(overrides, check=check and bool(changes)).simulated()
    except InputError as error:
        text = str(error)
        named = text.startswith("--set")
        raise InputError(f"--opponent-{text[2:]}" if named else f"--opponent-set: {text}") from None


class MatchServices:
    """The services of a simulated match, by the names that they have in its recording."""

    def __init__(self, config: Config) -> None:
        self._ours = config
        self._theirs: Config | None = None

    def specs(self) -> list[ServiceSpec]:
        names = list(self._ours.services)
        if plays_itself(self._ours):
            names += [OPPONENT_PREFIX + name for name in self._opponent().services if name != "sim"]
        return [self.spec(name) for name in names]

    def spec(self, name: str) -> ServiceSpec:
        config, plain = self.owner(name)
        spec = config.spec(plain)
        if config is not self._ours:
            return replace(spec, namespace=OPPONENT_PREFIX)
        if name == "sim" and plays_itself(config):
            second = {"_second_settings": self._opponent().spec(name).config}
            both = type(spec.service_class.__name__, (spec.service_class,), second)
            return replace(spec, service_class=both, hears_namespaces=True)
        return spec

    def owner(self, name: str) -> tuple[Config, str]:
        """The config of the robot that runs this service, and the service's name there."""
        if name in self._ours.services or not name.startswith(OPPONENT_PREFIX):
            return self._ours, name
        return self._opponent(), name.removeprefix(OPPONENT_PREFIX)

    def _opponent(self) -> Config:
        self._theirs = self._theirs or opponent_config(self._ours)
        return self._theirs
