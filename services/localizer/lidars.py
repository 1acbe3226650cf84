"""What the localizer keeps for each lidar: its scans, and the landmarks that it can see."""

from planner.beams import Beams
from planner.geometry import Pose
from planner.localization.corrections import BeaconCorrection, WallCorrection
from planner.localization.pose_filter import PoseFilter
from planner.localization.search import PoseSearch
from services import topics
from services.localizer.scans import ScanPlacer
from services.localizer.settings import LocalizerSettings

# A robot that has stood for this many scans learns little from each further one.
_SETTLING_SCANS = 10
_SCANS_PER_LOOK = 4
# Keeps the filter listening while the robot stands, in case that it is nudged.
_NOISE_PER_SCAN = 0.0004


class Lidar:
    """`name` is one of `robot.lidars`."""

    def __init__(self, config: LocalizerSettings, name: str) -> None:
        self.scans = ScanPlacer(config, name)
        self.scans_at_rest = 0
        self._stride, self._heard = config.scan_stride, 0
        self._beacons, self._walls = config.beacons(), config.walls(name)
        self._corrections: list[BeaconCorrection | WallCorrection] = []
        if self._beacons:
            # A further lidar may look over the beacons, or under them.
            expected = name == "rangefinder"
            self._corrections.append(
                BeaconCorrection(self._beacons, config.recovery_reach, expected)
            )
        if self._walls:
            self._corrections.append(WallCorrection(self._walls, config.recovery_reach))

    @property
    def contradicts(self) -> bool:
        """Whether its scans have shown for some time that the estimate cannot be right."""
        return any(correction.contradicts for correction in self._corrections)

    def add(self, scan: topics.Scan, lost: bool) -> None:
        self._heard += 1
        wanted = self._heard % self._stride == 0
        self.scans_at_rest = count = self.scans_at_rest + wanted
        settled = count > _SETTLING_SCANS and count % _SCANS_PER_LOOK != 0
        self.scans.add(scan, bool(self._corrections) and (lost or (wanted and not settled)))

    def correct(self, estimate: PoseFilter, beams: Beams) -> None:
        estimate.inflate_covariance(_NOISE_PER_SCAN, _NOISE_PER_SCAN)
        for correct in self._corrections:
            correct(estimate, beams)

    def search(self, search: PoseSearch, beams: Beams) -> Pose | None:
        by_beacons = search.by_beacons(self._beacons, beams) if self._beacons else None
        return by_beacons or (search.by_walls(self._walls, beams) if self._walls else None)

    def start_afresh(self) -> None:
        """The estimate has been replaced, so what spoke against the old one is void."""
        self.scans_at_rest = 0
        for correction in self._corrections:
            correction.misfits = 0
