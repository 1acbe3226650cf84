"""The charts that a TARGET of `dragonbus fsm` stands for."""

import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import partial
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from bus import InputError
from dragonbus.config import load_config, shipped_configs
from fsm import ChartError, State
from fsm.analysis.discover import charts_among
from fsm.analysis.outline import is_state
from services.charts import ChartService
from services.support.class_paths import describe_import_error

Chart = type[State[Any]]


def load_charts(target: str) -> list[Chart]:
    """A CONFIG's, a module's, a package's or a Python file's charts. Their modules are imported."""
    path = Path(target)
    if path.suffix.lower() == ".py":
        return _defined_in([_guarded(target, lambda: _import_file(path))])
    if target.lower() in shipped_configs() or (path / "robot.toml").is_file():
        return _of_config(target)
    if (path / "__init__.py").is_file():
        package = _guarded(target, lambda: _import_file(path / "__init__.py"))
    elif path.suffix.lower() != ".toml" and _names_module(target):
        package = _guarded(target, lambda: import_module(target))
    else:
        return _of_config(target)
    return _defined_in(_with_submodules(package))


def _names_module(target: str) -> bool:
    parts = target.split(".")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    if not all(part.isidentifier() for part in parts):
        return False
    return parts[0] in sys.modules or importlib.util.find_spec(parts[0]) is not None


def _with_submodules(module: ModuleType) -> list[ModuleType]:
    found = [module]
    for inner in pkgutil.iter_modules(getattr(module, "__path__", []), f"{module.__name__}."):
        if not inner.name.endswith(".__main__"):
            found += _with_submodules(_guarded(inner.name, partial(import_module, inner.name)))
    return found


def _defined_in(modules: list[ModuleType]) -> list[Chart]:
    return charts_among(
        value
        for module in modules
        for value in vars(module).values()
        if is_state(value) and value.__module__ == module.__name__
    )


def _of_config(name: str) -> list[Chart]:
    config = load_config(name, check=False)
    try:
        config.check()
    except InputError as error:
        if not isinstance(error.__cause__, ChartError):  # the checker lists all of those
            raise
    values: list[Any] = []
    for spec in config.specs():
        if issubclass(spec.service_class, ChartService):
            values += spec.service_class.charts
            for base in spec.service_class.__mro__:
                names = list(vars(sys.modules[base.__module__]).values())
                modules = filter(inspect.ismodule, names)
                values += [*names, *(value for each in modules for value in vars(each).values())]
    return list(dict.fromkeys([*charts_among(values), *config.strategies().values()]))


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    path = path.resolve()
    parts, folder = [] if path.stem == "__init__" else [path.stem], path.parent
    while (folder / "__init__.py").is_file():
        parts, folder = [folder.name, *parts], folder.parent
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    name = ".".join(parts)
    with suppress(ImportError, ValueError):
        known = importlib.util.find_spec(name)
        if known and known.origin and Path(known.origin).resolve() == path:
            return import_module(name)
    # Its own name is taken, as by a team's `planner.py`, or is not one that Python can import.
    name = f"_chart_file_{len(sys.modules)}"
    spec = importlib.util.spec_from_loader(name, SourceFileLoader(name, str(path)))
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _guarded(target: str, load: Callable[[], ModuleType]) -> ModuleType:
    """Turns whatever a team's module raises into a message that names the line."""
    try:
        with redirect_stdout(sys.stderr):
            return load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {target}: {describe_import_error(error)}") from None
