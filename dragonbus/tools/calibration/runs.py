"""Runs the calibrator beside the robot's services, in lockstep or on a live bus."""

from pathlib import Path

from bus import Client, InputError, Lockstep, ServiceSpec
from bus.net.poller import stopped_by_signals
from bus.runners.live import LiveRunner
from dragonbus.config import Config
from dragonbus.tools.calibration.service import CalibrationResult, Calibrator, SquareDrive
from services import topics
from services.localizer import LocalizerSettings

_NAME = "calibrator"


def _spec(config: Config) -> ServiceSpec:
    settings = config.spec("localizer").config
    if not isinstance(settings, LocalizerSettings):
        raise InputError(f"{config.name}: calibrate needs the standard localizer")
    if not (settings.walls() or (settings.table.beacons and _uses_beacons(settings))):
        raise InputError(
            f"{config.name}: there is nothing to measure against; give table.beacons, a "
            "table.wall_height above the rangefinder's beam, or localizer.extra_walls"
        )
    return ServiceSpec(_NAME, Calibrator, settings)


def _uses_beacons(settings: LocalizerSettings) -> bool:
    return settings.use_beacons or settings.use_ultrasound


def calibrate_simulated(config: Config, squares: SquareDrive) -> CalibrationResult:
    if "sim" not in config.services:
        raise InputError(f"{config.name}: services.sim is off, so there is no simulated robot")
    spec = _spec(config)
    runner = Lockstep(config.simulated().specs(without=["starter"]), seed=config.match.seed)
    calibrator: Calibrator = runner.add(spec)
    calibrator.squares = squares
    runner.run(squares.time_limit + 1, until=lambda: calibrator.fault is not None)
    return calibrator.result()


def calibrate_live(
    config: Config, squares: SquareDrive, address: str, key: Path | None
) -> CalibrationResult:
    """However it ends, Ctrl-C included, the robot is left stopped and as it was found."""
    spec = _spec(config)
    with Client("calibrate", address, key) as client:
        runner = LiveRunner(spec, address=address, key=key)
        calibrator = runner.host.service
        assert isinstance(calibrator, Calibrator)
        calibrator.squares, calibrator.on_end = squares, runner.stop
        try:
            with stopped_by_signals(runner.stop):
                runner.run()
        finally:
            _restore_phase(calibrator, client)
    return calibrator.result()


def _restore_phase(calibrator: Calibrator, client: Client) -> None:
    """It never resets a match that has begun meanwhile, or an emergency stop."""
    if calibrator.found_in is None or calibrator.phase not in ("waiting", "practice"):
        return
    if calibrator.found_in == "waiting":
        client.publish(topics.MATCH_COMMAND, topics.MatchCommand("reset"))
        client.flush()
    else:
        client.call(topics.MOVE, topics.MoveRequest("stop"), 5.0)
