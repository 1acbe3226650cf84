"""The command, the launcher and the laptop tools."""

import importlib.util
from pathlib import Path


def _refuse_shadows() -> None:
    """Loads the check by its path, since `services` may be the very name that is shadowed."""
    file = Path(__file__).parents[1] / "services" / "support" / "shadowing.py"
    spec = importlib.util.spec_from_file_location("shadowing", file)
    assert spec is not None and spec.loader is not None
    check = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(check)
    check.refuse_shadows()


_refuse_shadows()
