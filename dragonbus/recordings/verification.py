"""Rebuilds the services of a recording from its config, and replays them."""

import math
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from bus import InputError
from bus.recording import Recording
from bus.recording.replay import RecordedRun, Verdict, replay
from bus.runners.host import Identity
from dragonbus.config import Config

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
    """Replays `services`, or all. This imports and runs the classes that the recording names.

    `code` are the folders of a team's own modules, if they are no longer where they were.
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
    reseeded = any("".join(o.lower().split()).startswith("match.seed=") for o in overrides)

    def identify(run: RecordedRun) -> Identity:
        if not run.config:
            raise InputError(f"{recording.path}: holds no config from which to make {run.name}")
        if run.config not in configs:
            configs[run.config] = _parse(recording, run.config, overrides, resolved or None)
        config = configs[run.config]
        try:
            spec = config.spec(run.name)
        except InputError as error:
            hint = "; --code names the folder of your modules" if "import" in str(error) else ""
            raise InputError(f"{recording.path}: {error}{hint}") from None
        return Identity(spec, config.match.seed if reseeded else run.seed, run.session)

    listed = recorded_config(recording)
    return replay(
        recording,
        identify,
        only=[name.lower() for name in services],
        expected=listed.services if listed else (),
        tolerance=tolerance,
        ignore=[_SOURCE_BOUND, *ignore],
    )


def assert_replays(
    path: str | os.PathLike[str],
    *services: str,
    overrides: Sequence[str] = (),
    tolerance: float = 0.0,
    ignore: Iterable[str] = (),
    code: Sequence[str | os.PathLike[str]] = (),
) -> Verdict:
    """A regression test: fails with the first difference unless the services do as they did."""
    __tracebackhide__ = True
    verdict = verify(
        path, services=services, overrides=overrides, tolerance=tolerance, ignore=ignore, code=code
    )
    if not verdict.identical:
        raise AssertionError(f"{path} does not replay:\n{verdict.report()}")
    if not any(service.outputs for service in verdict.services.values()):
        raise AssertionError(f"{path} holds no output to compare")
    return verdict
