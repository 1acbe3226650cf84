"""What is to be played: the same words that `dragonbus match` would be given."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import msgspec

from bus import InputError
from dragonbus.config import Config, load_config
from dragonbus.config.overrides import match_overrides
from dragonbus.matches.faults import parse_faults


class MatchJob(msgspec.Struct, frozen=True):
    """One match, with all that a worker on another machine needs for it."""

    config: str  # resolved, as JSON
    faults: tuple[str, ...]
    game: str
    seed: int
    team: str
    strategy: str
    command: str
    timeout: float
    traced: bool
    record: str | None
    png: str | None


@dataclass(frozen=True)
class Entry:
    """What a tournament plays: a config, with its strategy, opponent and faults.

    `record` and `png` are folders, which get one file for each match.
    """

    config_name: str
    overrides: tuple[str, ...] = ()
    strategy: str | None = None
    opponent: str | None = None
    faults: tuple[str, ...] = ()
    team: str | None = None
    alternate_teams: bool = False
    record: Path | None = None
    png: Path | None = None
    opponent_set: tuple[str, ...] = ()

    @cached_property
    def config(self) -> Config:
        """The loaded config, with the entry's overrides, team, strategy and opponent."""
        chosen = (self.team, self.strategy, self.opponent, self.opponent_set)
        return load_config(self.config_name, match_overrides([*self.overrides], None, *chosen))

    @property
    def conditions(self) -> list[str]:
        """The options of `dragonbus match` that all its matches share."""
        named = [
            ("--strategy", self.strategy),
            ("--opponent", self.opponent),
            *(("--opponent-set", override) for override in self.opponent_set),
            *(("--fault", fault) for fault in self._faults),
            *(("--set", override) for override in self.overrides),
        ]
        return [word for option, value in named if value is not None for word in (option, value)]

    def varied(self, strategy: str | None = None, overrides: Iterable[str] = ()) -> "Entry":
        """Returns a changed copy to compare with. Its files go to the subfolder `versus`."""
        earlier = match_overrides([*self.overrides], None, None, self.strategy, self.opponent)
        return replace(
            self,
            overrides=(*earlier, *overrides),  # as overrides, so that the new ones can outrank them
            strategy=strategy,
            opponent=None,
            record=self.record and self.record / "versus",
            png=self.png and self.png / "versus",
        )

    def match_jobs(self, seeds: range, timeout: float, *, traced: bool) -> list[MatchJob]:
        config, match, resolved = self.config, self.config.match, self.config.to_json()
        for folder in filter(None, (self.record, self.png)):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
        teams = match.teams if self.alternate_teams else (match.team,)

        def make_job(seed: int) -> MatchJob:
            team = teams[seed % len(teams)]
            words = ["dragonbus", "match", self.config_name, "--seed", str(seed), "--team", team]
            stem = f"{config.name}-{seed}"
            return MatchJob(
                config=resolved,
                faults=self._faults,
                game=config.name,
                seed=seed,
                team=team,
                strategy=match.strategy,
                command=shlex.join([*words, *self.conditions]),
                timeout=timeout,
                traced=traced,
                record=str(self.record.absolute() / f"{stem}.mcap") if self.record else None,
                png=str(self.png.absolute() / f"{stem}.png") if self.png else None,
            )

        return [make_job(seed) for seed in seeds]

    @cached_property
    def _faults(self) -> tuple[str, ...]:
        return tuple(parse_faults(self.faults))
