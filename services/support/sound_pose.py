"""A pose that is not a number, or is absurdly far or fast, counts as no pose at all."""

from msgspec.structs import astuple

from services.topics import PoseEstimate

_ABSURD = 1e4


def is_sound(estimate: PoseEstimate | None) -> bool:
    return estimate is not None and sum(map(abs, astuple(estimate))) < _ABSURD
