"""An earlier commit as one more peer, so that a gain is a ratio taken in one run."""

import argparse
import contextlib
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_BENCHMARKS = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Checkout:
    """Start a process with `cwd=folder, env=environment`, and it imports that commit's packages."""

    folder: Path
    environment: dict[str, str]


def add_option(parser: argparse.ArgumentParser) -> None:
    """Adds `--earlier`, whose value is for `checkout`."""
    parser.add_argument(
        "--earlier", metavar="REF", help="a git ref, or the folder of a checkout, to compare with"
    )


@contextlib.contextmanager
def checkout(ref_or_folder: str) -> Iterator[Checkout]:
    """The earlier code with today's `benchmarks` package, so that both are measured alike.

    The folder is a temporary one. For a checkout it holds links, so compiled code is used again.
    """
    with tempfile.TemporaryDirectory(prefix="dragonbus-earlier-") as name:
        folder, given = Path(name), Path(ref_or_folder).resolve()
        if (given / "bus").is_dir():
            for entry in given.iterdir():
                if entry.name not in ("benchmarks", ".git", ".venv"):
                    (folder / entry.name).symlink_to(entry)
        else:
            _export(ref_or_folder, folder)
        (folder / "benchmarks").symlink_to(_BENCHMARKS)
        yield Checkout(folder, {**os.environ, "PYTHONPATH": name})


def _export(ref: str, folder: Path) -> None:
    command = ["git", "archive", "--end-of-options", ref, ".", ":(exclude)benchmarks"]
    archive = subprocess.run(command, cwd=_BENCHMARKS.parent, capture_output=True, check=False)
    if archive.returncode:
        reason = archive.stderr.decode(errors="replace").strip()
        raise SystemExit(f"--earlier {ref}: neither a checkout's folder nor a git ref ({reason})")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
