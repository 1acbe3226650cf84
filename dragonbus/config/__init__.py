"""A robot and its game: which services run, and the settings of each."""

import contextlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from bus import BrokerSettings, InputError, Service, ServiceSpec
from bus.recording.settings import RecorderSettings
from configs.cameras import TableCameraSettings
from configs.mechanisms import MechanismTable
from configs.sections import Can, Devices, Match, Robot
from dragonbus.config import boards, plausibility
from dragonbus.config.binding import Binder, S
from dragonbus.config.layers import CONFIG_VERSION, SHIPPED, Key, Layers, shipped_configs, suggest
from dragonbus.config.lidars import check_lidars
from dragonbus.config.watchdog import WatchdogSettings
from drivers.servos.families import FAMILIES
from fsm import ChartError
from fsm.analysis.outline import is_state
from fsm.model import prepare
from services.support.class_paths import import_named
from services.support.shadowing import warn_of_hidden

__all__ = ["Config", "load_config", "shipped_configs"]

SIMULATED = ("sim", "starter")
"""The services that stand in for the world, and so do not run on a real robot."""


def _implied_services(tree: dict[str, Any]) -> dict[str, str]:
    """Those that run without being listed, because the config has work for them."""
    table = tree.get("mechanisms")
    implied = {"mechanisms": "services.mechanisms:MechanismService"} if table else {}
    devices = [
        device
        for entry in (table.values() if isinstance(table, dict) else ())
        if isinstance(entry, dict)
        for key, device in entry.items()
        if key.lower() == "device" and isinstance(device, dict)
    ]
    if any(key.lower() in FAMILIES for device in devices for key in device):
        implied["servos"] = "services.servos:ServoService"
    camera = tree.get("table_camera")
    keys = {key.lower(): value for key, value in camera.items()} if isinstance(camera, dict) else {}
    if keys.get("enabled") is True:
        implied["table_camera"] = "services.table_camera:TableCamera"
    return implied


class Config:
    """A loaded config: the services to run, and their settings. `load_config` returns one.

    A service's class is imported only when it is asked for.
    """

    def __init__(self, name: str, layers: Layers, folders: Iterable[Path]) -> None:
        self.name = name
        self.folders = list(folders)
        """Where the team's own modules are."""
        self.files = layers.files
        self._layers = layers
        self._binder = Binder(layers)
        listed = layers.tree.get("services")
        if not isinstance(listed, dict) or not listed:
            raise layers.error(("services",), 'none is listed; begin with extends = "reference"')
        self.services: dict[str, str] = {k.lower(): v for k, v in listed.items() if v is not False}
        """Name to class, as `module:Class`."""
        for service, path in _implied_services(layers.tree).items():
            if service not in map(str.lower, listed):
                self.services[service] = path
        sys.path.extend(str(folder) for folder in self.folders if str(folder) not in sys.path)

    @property
    def match(self) -> Match:
        """The `[match]` table."""
        return self.section(Match)

    def section(self, settings: type[S]) -> S:
        """Returns a shared table by its class, as in `config.section(Robot)`."""
        return self._binder.bind(settings, settings.section)

    def spec(self, name: str) -> ServiceSpec:
        """Returns a service's class and settings. Raises `InputError` for an unknown name."""
        if name not in self.services:
            raise InputError(f"{self.name} has no service {name!r}; {suggest(name, self.services)}")
        service_class = self._import(("services", name), self.services[name])
        if not (isinstance(service_class, type) and issubclass(service_class, Service)):
            raise self._layers.error(("services", name), f"{self.services[name]} is no Service")
        settings = service_class.settings_class()
        return ServiceSpec(name, service_class, settings and self._binder.bind(settings, name))

    def specs(self, without: Iterable[str] = ()) -> list[ServiceSpec]:
        """Returns the `spec` of every service, except those named in `without`."""
        left_out = set(without)
        return [self.spec(name) for name in self.services if name not in left_out]

    def strategies(self) -> dict[str, Any]:
        """Imports the strategies. Returns the root state of each one's statechart, by name."""
        charts = {}
        for name, path in self.match.strategies.items():
            key = ("match", "strategies", name)
            charts[name] = self._import(key, path)
            if not is_state(charts[name]):
                raise self._layers.error(key, f"{path} is no statechart")
        return charts

    def check(self) -> None:
        """Imports every class, reads every named file and refuses any key that nothing knows.

        It also refuses a value that cannot be true, and warns of an odd one.
        """
        plausibility.judge(self._layers)
        specs = self.specs()
        self.strategies()
        self.section(BrokerSettings)
        self.section(RecorderSettings)
        self.section(WatchdogSettings)
        self.section(TableCameraSettings)
        listed = self._layers.tree["services"]
        self._binder.claimed["services"] = {name.lower() for name in listed}
        own_boards = list(filter(boards.is_board, specs))
        for name in self._binder.claimed["services"] - set(self.services):
            if name == boards.CAND and own_boards:  # it stands in for them in simulation
                self._binder.claimed[name] = set(map(str.lower, self._layers.tree.get(name, ())))
                self.section(Can)
            else:
                self._layers.tree.pop(name, None)  # settings of a service that is switched off
        for spec in specs:
            if spec.name in self._layers.tree and spec.name not in self._binder.claimed:
                cause = "has no settings; name their class, as in Service[MySettings]"
                raise self._layers.error((spec.name,), f"{spec.service_class.__name__} {cause}")
        check_lidars(specs, self.section(Robot), self.section(Devices), self._layers)
        self._binder.refuse_unclaimed()
        self._refuse_malformed_strategy()
        if own_boards:
            boards.check_boards(self._layers, own_boards)
            boards.expect_lamps(self._layers.tree, [spec.name for spec in own_boards])

    def simulated(self) -> "Config":
        """Returns the config to simulate: the simulator replaces a team's own boards."""
        names = []
        for name in self.services:
            with contextlib.suppress(InputError):  # `check` is the place for that
                names += [name] * boards.is_board(self.spec(name))
        if not (names or "wiring" in self._layers.tree):
            return self
        changed = self.with_overrides((), check=False)
        boards.drop_cures(changed._layers.tree)
        if names:
            boards.replace_boards(changed._layers.tree, names)
        return changed.with_overrides((), check=False)

    def require_devices(self) -> None:
        """Raises InputError for a mechanism that exists only in simulation."""
        for name, mechanism in self.section(MechanismTable).by_name.items():
            if mechanism.device is None:
                cause = "on a real robot it needs a device, such as device = { feetech = 3 }"
                raise self._layers.error(("mechanisms", name), f"{cause}; to simulate, add --sim")

    def to_json(self) -> str:
        """Returns the whole config as JSON. After `check`, it holds the named files too."""
        folders = [str(folder) for folder in self.folders]
        head = {"version": CONFIG_VERSION, "name": self.name, "folders": folders}
        return msgspec.json.encode({**head, "tables": self._layers.tree}).decode()

    @classmethod
    def from_json(
        cls, text: str, overrides: Iterable[str] = (), *, folders: Iterable[Path] | None = None
    ) -> "Config":
        """Makes a config from the text of `to_json`, with `section.key=value` overrides.

        The folders stored in the text are added to Python's import path. Give `folders` to use
        others instead, or `()` for a config that you do not trust.
        """
        try:
            stored = msgspec.json.decode(text, type=_Resolved)
        except msgspec.DecodeError as error:
            raise InputError(f"not a resolved config: {error}") from None
        if stored.version != CONFIG_VERSION:
            raise InputError(f"config version {stored.version} needs a newer dragonbus")
        layers = Layers(stored.tables)
        for override in overrides:
            layers.add_override(override)
        return cls(stored.name, layers, map(Path, stored.folders) if folders is None else folders)

    def with_overrides(self, overrides: Iterable[str], *, check: bool = True) -> "Config":
        """Returns a copy with `section.key=value` overrides, as `--set` takes them."""
        changed = Config.from_json(self.to_json(), overrides)
        changed.files = self.files
        if check:
            changed.check()
        return changed

    def _refuse_malformed_strategy(self) -> None:
        """Or else it would be found out only when the cord is pulled."""
        chosen = self.match.strategy
        try:
            if chart := self.strategies().get(chosen):
                prepare(chart._node)
        except ChartError as error:
            raise self._layers.error(("match", "strategies", chosen), str(error)) from error

    def _import(self, key: Key, path: object) -> Any:
        try:
            return import_named(str(path), self.folders)
        except InputError as error:
            raise self._layers.error(key, str(error)) from None


class _Resolved(msgspec.Struct):
    version: int
    name: str
    folders: list[str]
    tables: dict[str, Any]


def load_config(name: str | Path, overrides: Iterable[str] = (), *, check: bool = True) -> Config:
    """Reads a shipped config by name or a TOML file by path, then `section.key=value` overrides."""
    layers = Layers()
    try:
        layers.add_file(str(name), Path())
    except FileNotFoundError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"{str(name)[:80]}: {error.strerror}") from None
    for override in overrides:
        layers.add_override(override)
    first = layers.files[0]
    folders = dict.fromkeys(f.parent for f in layers.files if f.parent != SHIPPED.resolve())
    for folder in folders:
        warn_of_hidden(folder)
    config = Config(first.parent.name if first.stem == "robot" else first.stem, layers, folders)
    if check:
        config.check()
    return config
