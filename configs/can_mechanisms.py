"""The signals of the mechanisms whose device is on CAN, for the robot and the simulator alike."""

from dataclasses import dataclass

from configs.mechanisms import MechanismSettings, MechanismTable
from drivers.can.dbc import Dbc, FrameCodec, SignalLayout

COMMAND_KEYS = ("can", "enable")


@dataclass(frozen=True)
class FrameSignal:
    codec: FrameCodec
    index: int

    @property
    def layout(self) -> SignalLayout:
        return self.codec.signals[self.index]


@dataclass(frozen=True)
class CanMechanism:
    name: str
    settings: MechanismSettings
    signals: dict[str, FrameSignal]
    """By the keys of its `device`."""


def can_mechanisms(table: MechanismTable, dbc: Dbc) -> list[CanMechanism]:
    """Raises ValueError for a signal that is not there, is taken, or cannot carry its values."""
    found, taken = [], dict[FrameSignal, str]()
    for name, settings in table.by_name.items():
        signals = {}
        for key, (frame, typed) in settings.device.signals.items() if settings.device else ():
            place = f"mechanisms.{name}.device.{key}"
            try:
                signal = signals[key] = FrameSignal(dbc[frame], dbc[frame].index(typed))
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
            values = {"enable": (0, 1), "holding": ()}.get(key, settings.positions.values())
            for value in values:
                if not signal.layout.holds(value):
                    raise ValueError(f"{place}: {signal.layout.refusal(value)}")
                sent = signal.codec.decode(signal.codec.encode({signal.layout.name: value}))
                if key != "enable" and abs(sent[signal.layout.name] - value) > settings.near:
                    raise ValueError(f"{place}: the signal's steps are too coarse for {value:g}")
            if key in COMMAND_KEYS and taken.setdefault(signal, place) != place:
                raise ValueError(f"{place}: {taken[signal]} has that signal too")
        if signals:
            found.append(CanMechanism(name, settings, signals))
    return found
