"""Plays one match and reports the referee's verdict."""

import contextlib
import gc
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from bus import BusError, InputError
from bus.message import decoder_for
from bus.topic import Envelope
from dragonbus.config import Config
from dragonbus.config.opponent import MatchServices, opponent_config, plays_itself
from dragonbus.config.watchdog import WatchdogSettings
from dragonbus.matches.faults import RESTART_DELAY, inject, parse_faults, playing_overrides
from dragonbus.matches.troubles import dropped_awaits
from dragonbus.recorder import recorded_lockstep
from dragonbus.support.hangs import naming_hangs
from services.topics import MATCH
from sim.topics import OPPONENT_PREFIX, RESULT, Result

_SETTING_UP = 60.0  # simulated seconds that a robot may take to get to its start
_THEIR_RESULT = OPPONENT_PREFIX + RESULT.name
_WATCHED = frozenset((RESULT.name, _THEIR_RESULT, MATCH.name))


class MatchResult(msgspec.Struct, frozen=True):
    """The result of one simulated match, as `dragonbus match --json` prints it."""

    game: str
    seed: int
    team: str
    strategy: str
    score: int
    opponent_score: int
    collisions: int
    violations: tuple[str, ...]
    stopped_in_time: bool
    sim_seconds: float
    wall_seconds: float
    digest: str | None
    details: dict[str, Any]
    contacts: tuple[str, ...]
    crashes: tuple[str, ...] = ()
    dropped_awaits: tuple[str, ...] = ()
    opponent_collisions: int = 0
    opponent_violations: tuple[str, ...] = ()
    opponent_details: dict[str, Any] = {}

    @classmethod
    def of(
        cls,
        config: Config,
        verdict: Result,
        wall_seconds: float,
        digest: str | None = None,
        crashes: Iterable[str] = (),
    ) -> "MatchResult":
        judged = msgspec.structs.asdict(verdict)
        del judged["round"]
        return cls(
            game=config.name,
            seed=config.match.seed,
            strategy=config.match.strategy,
            wall_seconds=round(wall_seconds, 3),
            digest=digest,
            crashes=tuple(crashes),
            **judged,
        )

    @property
    def clean(self) -> bool:
        """True if no rule was broken, no service raised and no `await` was forgotten."""
        faults = self.collisions or self.violations or self.crashes or self.dropped_awaits
        return self.stopped_in_time and not faults


def play(
    config: Config,
    faults: Iterable[str] = (),
    *,
    record: Path | None = None,
    taps: Iterable[Callable[[Envelope], object]] = (),
    survive_crashes: bool = True,
) -> MatchResult:
    """Plays one match in lockstep simulation, and returns its result.

    `faults` are names from `FAULTS`, `record` is a file to record to, and each function in `taps`
    is called with every message.

    A service that raises is restarted as on the robot, and listed in `crashes`; without
    `survive_crashes` the exception comes out here, for a debugger. Raises BusError if a service
    hangs or raises before the start, or if the simulator raises.
    """
    if "sim" not in config.services:
        raise InputError(f"{config.name}: services.sim is off, so there is nothing to play against")
    faults = parse_faults(faults)
    config = config.with_overrides(playing_overrides(faults))
    if plays_itself(config):
        opponent_config(config, check=True)
    config = config.simulated()
    specs = MatchServices(config).specs()
    verdicts: list[Result] = []
    their_verdicts: list[Result] = []
    started = False

    def hear_verdict(envelope: Envelope) -> None:
        nonlocal started
        topic = envelope.publication.topic
        if topic not in _WATCHED:
            return
        if topic == RESULT.name:
            verdicts.append(decoder_for(Result)(envelope.payload))
        elif topic == _THEIR_RESULT:
            their_verdicts.append(decoder_for(Result)(envelope.payload))
        elif not started:
            started = decoder_for(MATCH.type)(envelope.payload).phase != "waiting"

    def stop_if_fatal(service: str) -> None:
        if not started or service == "sim":  # a new simulator would set the table afresh
            raise BusError(f"the match was not played: {runner.crashes[-1]}")

    restart_delay = RESTART_DELAY if survive_crashes else None
    with (
        naming_hangs(config.section(WatchdogSettings).enabled),
        dropped_awaits() as dropped,
        recorded_lockstep(record, config, specs, restart_delay=restart_delay) as runner,
    ):
        runner.on_crash = stop_if_fatal
        runner.taps += [hear_verdict, *taps]
        inject(runner, config, faults)
        runner.run(0.0)  # start-up, which may load compiled kernels, is not part of the match
        began = time.perf_counter()
        with _rare_collections():
            runner.run(config.match.duration + _SETTING_UP, until=verdicts.__len__)
        wall_seconds = time.perf_counter() - began
    if not verdicts:
        cause = runner.crashes[0] if runner.crashes else "the robot never got ready"
        raise BusError(f"the match was not played: {cause}")
    result = MatchResult.of(config, verdicts[0], wall_seconds, runner.digest, runner.crashes)
    for theirs in their_verdicts:
        result = msgspec.structs.replace(
            result,
            opponent_collisions=theirs.collisions,
            opponent_violations=theirs.violations,
            opponent_details=theirs.details,
        )
    return msgspec.structs.replace(result, dropped_awaits=tuple(dropped))


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """A match makes many small objects and few cycles, so looking for cycles often is waste."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
