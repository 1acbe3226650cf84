"""Plays a tournament and keeps its results in seed order."""

import contextlib
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec

from bus import BusError, InputError
from dragonbus.tournament.entry import Entry
from dragonbus.tournament.executors import play_here, play_on_cluster, usable_cores
from dragonbus.tournament.outcome import InputRefused, Outcome, PlayedMatch
from dragonbus.tournament.statistics import Comparison, Summary, compare, summarize


@dataclass
class Side:
    """An entry, and the matches that it has finished."""

    entry: Entry
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The config and the options that all its matches share, as they would be typed."""
        return shlex.join([self.entry.config_name, *self.entry.conditions])

    @property
    def matches(self) -> list[PlayedMatch]:
        return [outcome.match for outcome in self.outcomes]

    @property
    def summary(self) -> Summary:
        return summarize(self.matches)


@dataclass
class Standings:
    """The results of a tournament. `run_tournament` returns it."""

    seeds: range
    sides: list[Side]
    """The entry, then the one that it is compared with, if any."""
    interrupted: bool = False
    failure: str | None = None
    """Why the remaining matches could not be played."""

    @property
    def complete(self) -> bool:
        """Whether the match of every seed was played."""
        return all(len(side.outcomes) == len(self.seeds) for side in self.sides)

    @property
    def clean(self) -> bool:
        """Whether every match that was played is `clean`."""
        return all(match.clean for side in self.sides for match in side.matches)

    @property
    def comparison(self) -> Comparison | None:
        """How the two entries compare, seed by seed. None if there is only one."""
        return compare(*(side.matches for side in self.sides)) if len(self.sides) > 1 else None

    def to_json(self) -> str:
        """Returns the results as `dragonbus tournament --json` prints them."""
        first, *others = ({"matches": s.matches, "summary": s.summary} for s in self.sides)
        versus = {"versus": others[0], "comparison": self.comparison} if others else {}
        return msgspec.json.encode({**first, "complete": self.complete, **versus}).decode()


def run_tournament(
    entry: Entry,
    seeds: range,
    *,
    versus: Entry | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = 900.0,
    traced: bool = False,
    on_match: Callable[[PlayedMatch], object] = lambda match: None,
) -> Standings:
    """Plays one match for each seed, and with `versus` a second one to compare it with.

    `jobs` is how many run at once, and `timeout` the real seconds that one may take. `traced` keeps
    the data that a report needs. Ctrl-C ends it early, with the matches that have finished.
    """
    sides = [Side(each) for each in (entry, versus) if each]
    standings = Standings(seeds, sides)
    lists = (side.entry.match_jobs(seeds, timeout, traced=traced) for side in sides)
    # Seed by seed, so that an interrupted comparison still has its pairs.
    match_jobs = [job for pair in zip(*lists, strict=True) for job in pair]
    if scheduler:
        answers = play_on_cluster(match_jobs, scheduler)
    else:
        answers = play_here(match_jobs, jobs or usable_cores())
    decode = msgspec.msgpack.Decoder(Outcome | InputRefused).decode
    known: dict[bytes, bytes] = {}
    try:
        with contextlib.closing(answers):
            for index, answer in answers:
                outcome = decode(answer)
                if isinstance(outcome, InputRefused):
                    raise InputError(outcome.cause)
                _share_repeats(outcome, known)
                sides[index % len(sides)].outcomes.append(outcome)
                on_match(outcome.match)
    except KeyboardInterrupt:
        standings.interrupted = True
    except (InputError, BusError) as error:
        if not any(side.outcomes for side in sides):
            raise
        standings.failure = str(error)
    for side in sides:
        side.outcomes.sort(key=lambda outcome: outcome.match.seed)
    return standings


def _share_repeats(outcome: Outcome, known: dict[bytes, bytes]) -> None:
    """Scenery and layouts are most of a trace, and seldom differ between matches."""
    if trace := outcome.trace:
        trace.scenery = known.setdefault(trace.scenery, trace.scenery)
        for machine in trace.machines.values():
            machine.layout = known.setdefault(machine.layout, machine.layout)
