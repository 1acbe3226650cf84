"""The options that choose a match, such as `--seed`, as overrides of a config."""

import json
from collections.abc import Sequence


def match_overrides(
    overrides: list[str] | None,
    seed: int | None = None,
    team: str | None = None,
    strategy: str | None = None,
    opponent: str | None = None,
    opponent_set: Sequence[str] | None = None,
) -> list[str]:
    """The options of a match, as the `--set` overrides that they stand for."""
    named = {
        "match.seed": seed,
        "match.team": team,
        "match.strategy": strategy,
        "sim.opponent": opponent,
        "sim.opponent_set": json.dumps(opponent_set, ensure_ascii=False) if opponent_set else None,
    }
    given = [f"{key}={value}" for key, value in named.items() if value is not None]
    return [*(overrides or ()), *given]
