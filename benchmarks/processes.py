"""What the benchmarks that run the real command share."""

import subprocess
import sys
from pathlib import Path

import psutil

from configs import DEFAULT_CONFIG

COMMAND = [sys.executable, "-m", "dragonbus"]


def cpu_seconds(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return float(times.user + times.system)


def record_match(folder: Path) -> Path:
    path = folder / "match.mcap"
    match = ["match", DEFAULT_CONFIG, "--opponent", "roaming", "--record", str(path)]
    subprocess.run([*COMMAND, *match], stdout=subprocess.DEVNULL, check=False)
    return path
