"""A lockstep run of a config, with or without a recording."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from bus import Lockstep, ServiceSpec
from bus.recording.lockstep_recorder import lockstep_recording
from dragonbus.config import Config

__all__ = ["recorded_lockstep"]


@contextlib.contextmanager
def recorded_lockstep(
    path: Path | None,
    config: Config,
    specs: Iterable[ServiceSpec],
    *,
    restart_delay: float | None = None,
) -> Iterator[Lockstep]:
    """For a `with` block: a `Lockstep` with the config's seed, recorded to `path` if given.

    `restart_delay` is in seconds, as in `Lockstep`.
    """
    seed = config.match.seed
    if path is None:
        yield Lockstep(specs, seed=seed, restart_delay=restart_delay)
    else:
        text = config.to_json()
        with lockstep_recording(
            path, specs, seed=seed, config=text, restart_delay=restart_delay
        ) as run:
            yield run
