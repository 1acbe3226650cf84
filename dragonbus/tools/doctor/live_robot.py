"""Listens to a robot that is running, and so holds its devices itself."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bus import Client, Topic
from configs.sections import Devices, Robot
from dragonbus.config import SIMULATED, Config
from dragonbus.config.boards import is_board
from dragonbus.support.declared_topics import topics_in
from dragonbus.tools.doctor.check_result import CheckResult, Status, from_lamp
from dragonbus.tools.doctor.devices import remedy_for
from services import topics
from services.board.commands import drives
from services.cand import CanSettings
from services.support.wiring import command_topic, odometry_topic

_STEADY: dict[str, tuple[Topic[Any], ...]] = {
    "localizer": (topics.POSE,),
    "guard": (topics.POWER,),
    "strategy": (topics.STRATEGY,),
}


def listen(client: Client, config: Config, seconds: float) -> list[CheckResult]:
    expected = dict(_steady_topics(config))
    sent: dict[str, list[float]] = defaultdict(list)
    lamps: dict[str, topics.Health] = {}
    for topic in expected:
        client.subscribe_raw(topic.name, lambda e: sent[e.publication.topic].append(e.sent))
    client.subscribe(topics.HEALTH, lambda lamp: lamps.update({lamp.part: lamp}))
    client.subscribe(topics.BATTERY)
    client.subscribe(topics.MATCH)
    client.flush()
    began = client.now
    time.sleep(seconds)
    ended = client.now
    results = list(_processes(client, config))
    devices = (*Devices.__struct_fields__, *config.section(Robot).rangefinders)
    for lamp in list(lamps.values()):
        text, remedy = lamp.text, ""
        if lamp.part == "battery" and (battery := client.latest(topics.BATTERY)):
            text = ", ".join(filter(None, (f"volts {battery.volts:.4g}", text)))
        if lamp.level == "red" and lamp.part in devices:
            remedy = remedy_for(lamp.part, config)
        results.append(from_lamp(lamp.part, lamp.level, text, remedy))
    for topic, service in expected.items():
        times = [at for at in sent[topic.name] if began <= at <= ended]
        results.append(_rate(topic, service, [began, *times, ended]))
    if match := client.latest(topics.MATCH):
        results.append(_match(match))
    return results


def _steady_topics(config: Config) -> Iterator[tuple[Topic[Any], str]]:
    """The topics that must keep coming while the robot waits, and who sends each."""
    standard = topics_in(topics)
    for spec in config.specs(without=SIMULATED):
        yield from ((topic, spec.name) for topic in _STEADY.get(spec.name, ()))
        if spec.name == "guard":
            yield command_topic(config.section(Robot)), spec.name
        if is_board(spec) and drives(spec.service_class):
            yield odometry_topic(config.section(Robot)), spec.name
        if spec.name in config.section(Robot).lidars:
            yield topics.scan_topic(spec.name), spec.name
        if isinstance(spec.config, CanSettings):
            mapped = spec.config.input_topics
            if not spec.config.robot.proximity:
                mapped = [name for name in mapped if name != topics.PROXIMITY.name]
            yield from ((t, spec.name) for t in standard if t.deadline and t.name in mapped)


def _processes(client: Client, config: Config) -> Iterator[CheckResult]:
    ready = {p.name for p in client.registry().processes if p.alive and p.ready}
    names = [name for name in config.services if name not in SIMULATED]
    yield CheckResult(
        "services", "ok", f"{len(ready.intersection(names))} of {len(names)} are ready"
    )
    for name in names:
        if name not in ready:
            remedy = f"read `dragonbus logs {name}`, then `dragonbus restart {name}`"
            status: Status = "warning" if name == "display" else "failed"
            yield CheckResult("services", status, f"{name} is not running", remedy)


def _rate(topic: Topic[Any], service: str, times: list[float]) -> CheckResult:
    count, deadline = len(times) - 2, topic.deadline or 0.0
    gap = max(later - earlier for earlier, later in itertools.pairwise(times))
    if not count:
        return CheckResult(topic.name, "failed", "silent", f"read `dragonbus logs {service}`")
    detail = f"{count / (times[-1] - times[0]):.1f} Hz"
    if gap > deadline:
        detail += f", with a gap of {gap:.2f} s; its deadline is {deadline:g} s"
        remedy = f"look for a busy processor with `top`, and read `dragonbus logs {service}`"
        return CheckResult(topic.name, "failed", detail, remedy)
    return CheckResult(topic.name, "ok", detail)


def _match(match: topics.MatchState) -> CheckResult:
    reset = """press r on the display, or `dragonbus pub guard/command '{"action": "reset"}'`"""
    if match.emergency:
        return CheckResult("match", "failed", "the emergency stop is latched", reset)
    detail = f"{match.phase}, team {match.team}, strategy {match.strategy}"
    if match.phase == "waiting":
        return CheckResult("match", "ok", detail)
    return CheckResult("match", "warning", detail, f"before the next match, {reset}")
