"""The lidars that a config may name, with the protocol and the baud rate of each."""

from typing import Literal

Protocol = Literal["scip", "cola", "ldrobot", "rplidar", "ydlidar"]

MODELS: dict[str, dict[str, int]] = {
    "scip": {"urg-04lx": 115200},
    "cola": {"tim571": 115200, "tim240": 115200},
    "ldrobot": {"ld19": 230400, "ld06": 230400, "stl-19p": 230400},
    "rplidar": {
        "a1": 115200,
        "a2m8": 115200,
        "a2m12": 256000,
        "a3": 256000,
        "c1": 460800,
        "s1": 256000,
        "s2": 1000000,
        "s3": 1000000,
    },
    "ydlidar": {"x4": 128000, "x2": 115200, "g2": 230400, "t-mini": 230400},
}
"""For each protocol, the baud rate of each model. The first is the default."""


def model_name(protocol: str, typed: str) -> str:
    """The name in MODELS of a model as it was typed, or the protocol's default for none."""
    wanted = "".join(filter(str.isalnum, typed.lower()))
    for name in MODELS[protocol]:
        if wanted in ("", name.replace("-", "")):
            return name
    for other, names in MODELS.items():
        if wanted in (name.replace("-", "") for name in names):
            raise ValueError(f'model {typed!r} needs protocol = "{other}"')
    raise ValueError(f"model {typed!r} is not one of: {', '.join(MODELS[protocol])}")
