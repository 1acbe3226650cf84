import subprocess
import sys
from pathlib import Path

from tools.reference.promises import commands

COMMAND = Path(sys.executable).with_name("dragonbus")
COMMANDS = dict(commands())


def run(*words, cwd, status=0, timeout=280, **options):
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def parse(words):
    """Raises unless `dragonbus` takes these words. Nothing is run."""
    length = max(n for n in range(1, len(words) + 1) if " ".join(words[:n]) in COMMANDS)
    command = COMMANDS[" ".join(words[:length])]
    assert not hasattr(command, "commands"), f"no such command: {words}"
    command.make_context(words[length - 1], words[length:])
