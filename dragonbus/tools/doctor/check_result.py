"""One line of the doctor's report."""

from typing import Literal

from msgspec import Struct

from services.topics.sensors import Level

Status = Literal["ok", "warning", "failed", "skipped"]

_BY_LEVEL: dict[Level, Status] = {"green": "ok", "yellow": "warning", "red": "failed"}


class CheckResult(Struct, frozen=True):
    check: str
    status: Status
    detail: str
    remedy: str = ""


def from_lamp(part: str, level: Level, text: str, remedy: str = "") -> CheckResult:
    """A lamp's text is often its own remedy, as in "insert the start cord"."""
    if level == "green":
        return CheckResult(part, "ok", text or "green")
    if not remedy and text.endswith(" frame"):
        remedy = "check the power and the CAN cable of the board that sends it"
    return CheckResult(part, _BY_LEVEL[level], text or level, remedy or f"see to the {part}")
