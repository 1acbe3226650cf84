"""What the page shows that no single message tells."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bus import Envelope, MessageError
from bus.json_form import to_json
from bus.message import decoder_for
from configs.sections import Mount
from dragonbus.monitor.bus_snapshot import HISTORY_SECONDS, BusSnapshot
from dragonbus.monitor.feed import Feed
from dragonbus.monitor.standard_topics import DEADLINES, read, type_of
from fsm import ChartError
from fsm.analysis.diagram import to_svg
from planner.geometry import FloatArray
from services.chart_topics import STEP_PREFIX, ChartStep, MachineLayout
from services.support.panel import Panel, PanelContent
from services.topics import POSE, Health, PoseEstimate, scan_topic
from sim.topics import SCENE, Figure, Scene

_LARGEST_SHOWN = 2 * 1024 * 1024
_LARGEST_OWN = 2048
_MOST_OWN = 24
_MOST_DRAWN = 1000
_OLDEST_SCAN = 1.0
_FASTEST = 4.0  # m/s; a figure that seems faster is another figure, or was lifted


def shown(envelope: Envelope) -> bytes:
    """A message as JSON. The page may rely on a standard topic's `data` being of its type."""
    topic = envelope.publication.topic
    head = {"sent": envelope.sent, "deadline": DEADLINES.get(topic)}
    if len(envelope.payload) > _LARGEST_SHOWN:
        return to_json({**head, "fault": f"{len(envelope.payload):,} bytes are too many to show"})
    try:
        return to_json({**head, "data": decoder_for(type_of(topic))(envelope.payload)})
    except (MessageError, TypeError, ValueError, OverflowError) as error:
        return to_json({**head, "fault": str(error)})


def own_topics(feed: Feed) -> list[str]:
    """The small topics of the game or the team, which the page lists without knowing them."""
    newest = feed.snapshot.newest
    scans = {scan_topic(lidar).name for lidar in feed.setup.lidars}
    own = (name for name in newest if type_of(name) is Any and name not in scans)
    return sorted(name for name in own if len(newest[name].payload) <= _LARGEST_OWN)[:_MOST_OWN]


def panel(feed: Feed) -> PanelContent:
    snapshot, board = feed.snapshot, Panel(feed.setup.lamps)
    heard: list[tuple[Envelope | None, Any]] = [
        *((envelope, Health) for envelope in snapshot.lamps.values()),
        *((snapshot.newest.get(topic.name), topic.type) for topic in Panel.TOPICS),
        *((e, ChartStep) for name, e in snapshot.newest.items() if name.startswith(STEP_PREFIX)),
    ]
    for envelope, kind in heard:
        if envelope and (message := read(envelope, kind)):
            board.hear(message, envelope.sent)
    return board.content(feed.now)


def echoes(feed: Feed) -> dict[str, object] | None:
    """The newest scan of each lidar on the table, in mm. One that has fallen silent is left out."""
    placed = [
        (feed.snapshot.newest[scan_topic(name).name].sent, points)
        for name, mount in feed.setup.lidars.items()
        if (points := _placed_scan(feed.snapshot, name, mount)) is not None
    ]
    if not placed:
        return None
    newest = max(sent for sent, _ in placed)
    points = np.concatenate([points for sent, points in placed if sent > newest - _OLDEST_SCAN])
    return {"sent": newest, "points": points}


def scans(feed: Feed) -> tuple[Envelope | None, ...]:
    """The messages that `echoes` is made from."""
    return tuple(feed.snapshot.newest.get(scan_topic(name).name) for name in feed.setup.lidars)


def _placed_scan(snapshot: BusSnapshot, lidar: str, mount: Mount) -> FloatArray | None:
    """Each beam starts where the robot then believed to be."""
    scan = snapshot.latest(scan_topic(lidar))
    if scan is None or scan.ranges.ndim != 1:
        return None
    since = snapshot.since(POSE.name, scan.time - abs(scan.duration) - 0.1)
    poses = [(e.sent, p.x, p.y, p.heading) for e in since if (p := read(e, PoseEstimate))]
    if not poses:
        return None
    times, xs, ys, headings = np.array(poses).T
    beams = np.flatnonzero(np.isfinite(scan.ranges))
    with np.errstate(all="ignore"):
        at = scan.time + scan.duration * (beams / max(1, len(scan.ranges) - 1) - 0.5)
        axis = np.interp(at, times, xs) + 1j * np.interp(at, times, ys)
        facing = np.exp(1j * np.interp(at, times, np.unwrap(headings)))
        angles = math.radians(mount.heading_deg) + scan.first_angle + beams * scan.angle_step
        hits = axis + facing * (mount.x + 1j * mount.y + scan.ranges[beams] * np.exp(1j * angles))
        points: FloatArray = np.rint(1000 * hits.view(np.float64))
    return points


def drift(feed: Feed) -> list[tuple[float, float, float]]:
    """How fast each figure of the scene moves, so that the page can draw it between two scenes."""
    history = feed.snapshot.history.get(SCENE.name)
    if history is None or len(history) < 2:
        return []
    before, after = read(history[-2], Scene), read(history[-1], Scene)
    seconds = history[-1].sent - history[-2].sent
    if not (before and after and seconds > 0 and before.round == after.round):
        return []
    old, new = ((*each.robots, *each.mechanisms, *each.pieces) for each in (before, after))
    pairs = zip(old, new, strict=False)
    count = None if len(old) == len(new) else len(new) - len(after.pieces)
    return [_velocity(*pair, seconds) for pair in pairs][:count]


def _velocity(before: Figure, after: Figure, seconds: float) -> tuple[float, float, float]:
    vx, vy = (after.x - before.x) / seconds, (after.y - before.y) / seconds
    turn = after.heading - before.heading
    same = (before.kind, before.colour) == (after.kind, after.colour) and after.kind != "placed"
    if not (same and math.hypot(vx, vy) < _FASTEST and math.isfinite(turn)):
        return 0, 0, 0
    return vx, vy, math.remainder(turn, math.tau) / seconds


def series(
    snapshot: BusSnapshot, now: float, topic: str, path: Sequence[str | int]
) -> list[tuple[float, float]]:
    """The recent values of one numeric field, each with its time."""
    decode, points = decoder_for(Any), []
    for envelope in snapshot.since(topic, now - HISTORY_SECONDS):
        with contextlib.suppress(MessageError, LookupError, TypeError, ValueError):
            value = functools.reduce(lambda data, key: data[key], path, decode(envelope.payload))
            points.append((round(envelope.sent, 3), float(value)))
    return points


@functools.lru_cache(maxsize=64)
def diagram(layout: Envelope, chart: str) -> dict[str, str]:
    """Graphviz is slow and not thread-safe: call this on one thread of its own."""
    machine = read(layout, MachineLayout)
    found = [each for each in machine.charts if each.name == chart] if machine else []
    try:
        if any(len(each.states) + len(each.transitions) > _MOST_DRAWN for each in found):
            raise ValueError(f"it has over {_MOST_DRAWN} states and transitions")
        return {"chart": chart, "svg": to_svg(found[:1], links=False)}
    except (ChartError, LookupError, ValueError, OSError, RecursionError) as error:
        return {"chart": chart, "fault": f"This chart cannot be drawn: {error}"}
