"""Puts a scan on the table, with each beam placed by the pose at its own moment."""

from configs.sections import Mount
from planner.beams import Beams
from planner.geometry import Pose
from planner.localization.pose_history import PoseHistory
from services.topics import PoseEstimate, Scan


def add_estimate(history: PoseHistory, sent: float, estimate: PoseEstimate) -> None:
    pose = Pose(estimate.x, estimate.y, estimate.heading)
    history.add_pose(sent, pose, estimate.speed, estimate.turn_rate, estimate.sideways)


def beams_on_table(scan: Scan, mount: Mount, history: PoseHistory) -> Beams | None:
    """The scan of a rangefinder at `mount`, unless no pose is near it in time."""
    first = history.pose_at(scan.time - scan.duration / 2)
    last = history.pose_at(scan.time + scan.duration / 2)
    if first is None or last is None:
        return None
    sensor = mount.pose
    return Beams(
        scan.first_angle, scan.angle_step, scan.ranges, first.moved(*sensor), last.moved(*sensor)
    )
