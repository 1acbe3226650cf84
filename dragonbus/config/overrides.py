"""The options that choose a match, such as `--seed`, as overrides of a config."""


def match_overrides(
    overrides: list[str] | None,
    seed: int | None = None,
    team: str | None = None,
    strategy: str | None = None,
    opponent: str | None = None,
) -> list[str]:
    """The options of a match, as the `--set` overrides that they stand for."""
    named = {
        "match.seed": seed,
        "match.team": team,
        "match.strategy": strategy,
        "sim.opponent": opponent,
    }
    given = [f"{key}={value}" for key, value in named.items() if value is not None]
    return [*(overrides or ()), *given]
