"""What a worker sends back about one match."""

import msgspec

from dragonbus.matches import MatchResult
from dragonbus.matches.troubles import with_counts
from dragonbus.tournament.entry import MatchJob
from services.chart_topics import TakenTransition

Polyline = tuple[tuple[float, float], ...]


class PoseError(msgspec.Struct, frozen=True):
    """How far a belief was from the truth: for 95% of the match's time, and at worst."""

    p95_m: float
    worst_m: float
    p95_deg: float
    worst_deg: float


class PlayedMatch(MatchResult, frozen=True, kw_only=True):
    """One match of a tournament: an item of `matches` in `dragonbus tournament --json`."""

    command: str
    estimate_error: PoseError | None = None
    odometry_error: PoseError | None = None

    @property
    def judged(self) -> bool:
        """False if the match broke down before the referee's verdict."""
        return self.digest is not None

    @property
    def troubles(self) -> list[str]:
        """A line of text for each thing that went wrong, such as a collision or a crash."""
        contacts = [*self.contacts] or [f"collisions: {self.collisions}"]
        late = self.judged and not (self.stopped_in_time or self.violations)
        return [
            *(contacts if self.collisions else ()),
            *self.violations,
            *(["not at rest in time"] if late else ()),
            *(f"crashed: {crash}" for crash in with_counts(self.crashes)),
            *self.dropped_awaits,
        ]


class MachineTrace(msgspec.Struct):
    layout: bytes  # an encoded MachineLayout, which most matches have in common
    seconds: dict[str, float]  # in each state
    taken: tuple[TakenTransition, ...]


class Trace(msgspec.Struct):
    """What the report shows of a match."""

    scenery: bytes  # an encoded Scenery
    paths: tuple[Polyline, ...]  # ours is the first
    machines: dict[str, MachineTrace]


class Outcome(msgspec.Struct, tag=True):
    match: PlayedMatch
    trace: Trace | None = None

    @classmethod
    def broken(cls, job: MatchJob, cause: str) -> "Outcome":
        match = PlayedMatch(
            game=job.game,
            seed=job.seed,
            team=job.team,
            strategy=job.strategy,
            score=0,
            opponent_score=0,
            collisions=0,
            violations=(),
            stopped_in_time=False,
            sim_seconds=0.0,
            wall_seconds=0.0,
            digest=None,
            details={},
            contacts=(),
            crashes=(cause,),
            command=job.command,
        )
        return cls(match)


class InputRefused(msgspec.Struct, tag=True):
    """The input is at fault, so every other match would fare the same."""

    cause: str
