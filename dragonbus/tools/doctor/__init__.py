"""The check before a match."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bus import Client, InputError
from bus.recording.settings import RecorderSettings
from dragonbus.config import SIMULATED, Config
from dragonbus.config.boards import is_board
from dragonbus.tools.doctor.boards import check_watchdog
from dragonbus.tools.doctor.check_result import CheckResult
from dragonbus.tools.doctor.devices import probe
from dragonbus.tools.doctor.live_robot import listen

__all__ = ["CheckResult", "examine"]

_ROOM_FOR_A_MATCH_MB = 200


def examine(config: Config, client: Client | None, seconds: float) -> list[CheckResult]:
    """Asks the running robot through `client` or, with none, the devices themselves."""
    results = [CheckResult("config", "ok", f"{config.name}: all settings, classes and files load")]
    if client:
        results += listen(client, config, seconds)
    else:
        try:
            config.require_devices()
        except InputError as error:
            results.append(CheckResult("mechanisms", "failed", str(error), "give it a device"))
        specs = config.specs(without=SIMULATED)
        with ThreadPoolExecutor(len(specs) or 1) as pool:
            for found in pool.map(
                lambda spec: probe(config, spec.config, seconds, spec.name), specs
            ):
                results += found
        remedy = "start it with `dragonbus up`, and run the doctor again"
        results.append(CheckResult("topics", "skipped", "the robot is not running", remedy))
    for spec in filter(is_board, config.specs(without=SIMULATED)):
        results += check_watchdog(spec)
    return [*results, _disk(config.section(RecorderSettings))]


def _disk(recorder: RecorderSettings) -> CheckResult:
    if not recorder.enabled:
        return CheckResult("disk", "skipped", "nothing is recorded", "set recorder.enabled = true")
    folder = (Path(recorder.file).parent if recorder.file else Path(recorder.folder)).absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        return CheckResult("disk", "failed", f"cannot write in {folder}", "set recorder.folder")
    free = shutil.disk_usage(nearest).free / 1e6
    detail = f"{free:,.0f} MB free for {folder}"
    if free < recorder.keep_free_mb + _ROOM_FOR_A_MATCH_MB:
        remedy = "move or delete old recordings, or set recorder.folder to another disk"
        return CheckResult("disk", "failed", detail, remedy)
    return CheckResult("disk", "ok", detail)
