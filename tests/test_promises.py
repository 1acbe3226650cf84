"""What is promised keeps working, and the pages that list it are true."""

import json
import re
import shutil
import sys
from pathlib import Path

import games.eurobot.world_rival
import pytest

import games.eurobot.world.rival
import sim
from bus import Broker, Service
from bus.net.keys import BrokerKey, read_key
from configs.sections import Match
from dragonbus.config import load_config, shipped_configs
from drivers.board import TextLines
from services.support.shadowing import PACKAGES
from tests.dragonbus.running import run
from tools.reference import PAGES, ROOT, api, api_pages, config_keys, signatures, stale_pages
from tools.reference.promises import FIXTURES, SNAPSHOT, broken, current, parameters
from tools.reference.source import docstring


def test_no_promise_is_broken():
    assert broken(json.loads(SNAPSHOT.read_bytes()), current()) == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_generated_page_is_fresh(path):
    fresh = path.read_text(encoding="utf-8") == PAGES[path]()
    assert fresh, "run: python -m tools.reference"


def test_no_page_is_left_of_a_package_that_is_gone():
    assert stale_pages() == [], "run: python -m tools.reference"


def test_every_public_class_function_method_and_property_has_a_docstring():
    public = dict(api_pages.definitions())
    assert {"bus.on", "bus.Service", "bus.Service.now", "planner.Grid.empty"} <= set(public)
    assert [name for name, thing in public.items() if not docstring(thing)] == []


def test_a_signature_reads_as_it_is_called():
    assert signatures.of_function(Service.after) == (
        "def after(delay: float, callback: Callable[[], object]) -> Timer"
    )
    assert signatures.of_function(Service.random) == "random: np.random.Generator"
    assert "settings: BrokerSettings = BrokerSettings()" in signatures.of_class(Broker)
    assert re.search(r"longest: int = \d+", signatures.of_class(TextLines))
    assert signatures.attribute(Match, "duration")[:2] == ("float", "90.0")


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=2, *, c=3: 0, False),
        (lambda a, b=1, d=1, *, e=1, c=1: 0, False),
        (lambda a=1, b=1, c=1, *rest, **more: 0, False),
        (lambda a, b, *, c=1: 0, True),
        (lambda a, d=1, b=1, *, c=1: 0, True),
        (lambda a, *, b=1, c=1: 0, True),
        (lambda a, b=1, *, c=1, d: 0, True),
        (lambda z, b=1, *, c=1: 0, True),
        (lambda a, b=1: 0, True),
    ],
)
def test_only_a_signature_that_refuses_an_old_call_is_a_break(changed, breaks):
    promised = {"f": parameters(lambda a, b=1, *, c=1: 0)}
    assert bool(broken(promised, {"f": parameters(changed)})) == breaks


def test_an_addition_is_no_break_but_a_loss_or_a_new_fingerprint_is():
    promised = {"key": "", "topic": "Scan 1a"}
    assert broken(promised, {**promised, "new": ""}) == []
    assert broken(promised, {"topic": "Scan 2b"}) == [
        "key is gone",
        "topic was Scan 1a and is now Scan 2b",
    ]


def test_the_manual_and_the_new_project_import_only_public_names():
    files = [*(ROOT / "docs").rglob("*.md"), *(ROOT / "dragonbus/project").glob("*.template")]
    core = "|".join({*PACKAGES, "dragonbus"} - {"games"})
    pattern = re.compile(rf"^from ((?:{core})\b\S*) import (.+)", re.MULTILINE)
    imports = [found for file in files for found in pattern.findall(file.read_text("utf-8"))]
    used = {(module, name) for module, names in imports for name in names.split(", ")}
    public = {(module, name) for module in api.MODULES for name in api.names(module)}
    assert used and used - public == set()


def test_the_reference_gives_the_defaults_that_a_team_gets():
    keys = {(key.table, key.name): key for key in config_keys.keys_by_config()["reference"]}
    assert keys["robot", "rangefinder.x"].default == "`0.05`"
    assert keys["cand", "inputs.NAME.topic"].default == "required"
    assert keys["robot", "track"][2:4] == ("number > 0", "`0.22`")
    assert keys["robot", "track"].meaning == "The distance between the driven wheels."


def test_the_imports_of_a_copy_of_the_eurobot_folder_work(tmp_path):
    run(sys.executable, FIXTURES / "eurobot-imports-v1.txt", cwd=tmp_path)


def test_an_alias_is_the_thing_itself():
    assert (sim.Driver, sim.Plan) == (sim.Opponent, sim.Script)
    assert games.eurobot.world_rival.Rival is games.eurobot.world.rival.Rival


def test_a_version_1_calibration_opens():
    found = load_config(FIXTURES / "calibration-v1.toml").spec("localizer").config.calibration
    assert (found.left_wheel, found.right_wheel, found.track) == (1.00213, 0.99847, 1.00391)


def test_a_version_1_broker_key_opens(tmp_path):
    path = Path(shutil.copy(FIXTURES / "broker-key-v1.json", tmp_path))
    path.chmod(0o600)
    roles = {name: grant.role for name, grant in read_key(path, BrokerKey).clients.items()}
    assert roles == {"laptop": "control", "screen": "watch"}


def test_the_core_names_no_game():
    """A command's example may: it has to name a config that exists."""
    games = {*shipped_configs(), *(path.parent.name for path in ROOT.glob("games/*/__init__.py"))}
    names = re.compile(rf"\b({'|'.join(games - {'reference', 'hardware'})})", re.IGNORECASE)
    found = [
        f"{path}:{number}"
        for package in {*PACKAGES, "dragonbus"} - {"games", "configs"}
        for path in (ROOT / package).rglob("*.*")
        if path.is_file() and "__pycache__" not in path.parts
        for number, line in enumerate(path.read_text("utf-8", "replace").splitlines(), 1)
        if names.search(line) and "Example: dragonbus" not in line
    ]
    assert found == []
