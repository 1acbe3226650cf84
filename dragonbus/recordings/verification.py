"""Rebuilds the services of a recording from its config, and replays them."""

import math
import os
import subprocess
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from bus import InputError
from bus.recording import Recording
from bus.recording.journal import hash_seed_in_use
from bus.recording.replay import RecordedRun, Verdict, replay
from bus.runners.host import Identity
from dragonbus.config import Config
from dragonbus.config.opponent import MatchServices
from dragonbus.recordings.causes import SET_ORDER, Cause, likely_causes
from dragonbus.support.hangs import naming_hangs
from dragonbus.support.hash_seed import CHOICE_VARIABLE

_MOST_CAUSES = 5
_SOURCE_BOUND = "chart/layout/*"  # holds paths and line numbers, which any edit changes


def recorded_config(recording: Recording) -> Config | None:
    """The config that a recording holds, for reading its tables. It adds no import path."""
    return _parse(recording, recording.config, (), ()) if recording.config else None


def _parse(
    recording: Recording, text: str, overrides: Sequence[str], code: Sequence[Path] | None
) -> Config:
    try:
        config = Config.from_json(text, folders=code)
    except InputError as error:
        raise InputError(f"{recording.path}: its config cannot be used: {error}") from None
    return config.with_overrides(overrides) if overrides else config


def verify(
    path: str | os.PathLike[str] | Recording,
    *,
    services: Collection[str] = (),
    overrides: Sequence[str] = (),
    tolerance: float = 0.0,
    ignore: Iterable[str] = (),
    code: Sequence[str | os.PathLike[str]] = (),
) -> Verdict:
    """Runs services again on their recorded inputs, and compares their outputs with the recording.

    It replays those named in `services`, or all of them. This imports and runs the classes that the
    recording names. `overrides` change the config, numbers may differ by `tolerance`, and topics
    that match `ignore` are not compared. `code` gives the folders of a team's own modules, if they
    have moved.
    """
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be zero or more, not {tolerance}")
    recording = path if isinstance(path, Recording) else Recording(path)
    folders = [Path(folder) for folder in code]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
    resolved = [folder.resolve() for folder in folders]
    configs: dict[str, Config] = {}
    used: dict[str, tuple[Config, str]] = {}
    reseeded = any("".join(o.lower().split()).startswith("match.seed=") for o in overrides)

    def identify(run: RecordedRun) -> Identity:
        if not run.config and recording.head_damaged:
            raise InputError(f"{recording.path}: its config is damaged, so it cannot be replayed")
        if not run.config:
            raise InputError(f"{recording.path}: holds no config from which to make {run.name}")
        if run.config not in configs:
            configs[run.config] = _parse(recording, run.config, overrides, resolved or None)
        config = configs[run.config]
        match = MatchServices(config)
        try:
            spec = match.spec(run.name)
        except InputError as error:
            hint = "; --code names the folder of your modules" if "import" in str(error) else ""
            raise InputError(f"{recording.path}: {error}{hint}") from None
        used[run.name] = match.owner(run.name)
        return Identity(spec, config.match.seed if reseeded else run.seed, run.session)

    listed = recorded_config(recording)
    ignore = list(ignore)
    with naming_hangs():
        verdict = replay(
            recording,
            identify,
            only=[name.lower() for name in services],
            expected=listed.services if listed else (),
            tolerance=tolerance,
            ignore=[_SOURCE_BOUND, *ignore],
        )
    causes = {
        name: _causes(*used[name])
        for name, service in verdict.services.items()
        if service.first_difference and not overrides
    }
    pinned = recording.hash_seed
    sets_may_differ = pinned is None or pinned != hash_seed_in_use()
    uses_sets = any(cause.fault == SET_ORDER for found in causes.values() for cause in found)
    if uses_sets and sets_may_differ and pinned is not None:
        options = {
            "service": services,
            "ignore": ignore,
            "code": resolved,
            "tolerance": [tolerance],
        }
        verdict, sets_may_differ = _verify_apart(recording, options) or verdict, False
    for name, found in causes.items():
        if verdict.services[name].first_difference:
            likely = [str(each) for each in found if sets_may_differ or each.fault != SET_ORDER]
            verdict.services[name].likely_causes = likely[:_MOST_CAUSES]
    return verdict


def _causes(config: Config, name: str) -> list[Cause]:
    from services.strategy import Strategy  # late, since `info` has no use for it

    classes: list[type] = [config.spec(name).service_class]
    if issubclass(classes[0], Strategy):
        classes += config.strategies().values()
    return likely_causes(classes)


def _verify_apart(recording: Recording, options: Mapping[str, Iterable[object]]) -> Verdict | None:
    """In a process that has the recording's hash seed, which this one cannot take on."""
    words = [f"--{option}={value}" for option, values in options.items() for value in values]
    command = [sys.executable, "-P", "-m", "dragonbus", "verify", "--json", *words]
    seed = str(recording.hash_seed)
    changes = {
        "PYTHONHASHSEED": seed,
        CHOICE_VARIABLE: seed,
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    done = subprocess.run(
        [*command, "--", recording.path], capture_output=True, env=os.environ | changes
    )
    return msgspec.json.decode(done.stdout, type=Verdict) if done.stdout else None


def assert_replays(
    path: str | os.PathLike[str],
    *services: str,
    overrides: Sequence[str] = (),
    tolerance: float = 0.0,
    ignore: Iterable[str] = (),
    code: Sequence[str | os.PathLike[str]] = (),
) -> Verdict:
    """For a regression test: calls `verify`, and raises AssertionError if an output differs."""
    __tracebackhide__ = True
    verdict = verify(
        path, services=services, overrides=overrides, tolerance=tolerance, ignore=ignore, code=code
    )
    if not verdict.identical:
        raise AssertionError(f"{path} does not replay:\n{verdict.report()}")
    if not any(service.outputs for service in verdict.services.values()):
        raise AssertionError(f"{path} holds no output to compare")
    return verdict
