import codecs

import pytest

from bus import InputError
from configs.sections import Can, Robot, Table
from dragonbus.config import Config, load_config, shipped_configs
from tests.paths import FIXTURES

CLEAN = """# Équipe
extends = "reference"

[robot]
track = 0.3

[table]
obstacles = [{ rect = [1, 1, 1.2, 1.2] }]

[guard]
margin = 0.1
"""


def load(tmp_path, content, *overrides):
    folder = tmp_path / "mon équipe"
    folder.mkdir(exist_ok=True)
    (folder / "robot.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(folder / "robot.toml", overrides)


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_load(name):
    assert "guard" in load_config(name).services


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
    ],
    ids=["clean", "bom", "utf16", "utf16-bare", "utf16-be", "crlf", "cr", "capitals"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    config = load(tmp_path, saved)
    guard = config.spec("guard").config
    assert (config.name, guard.robot.track, guard.margin) == ("mon équipe", 0.3, 0.1)
    assert config.section(Table).obstacles[0].rect == (1, 1, 1.2, 1.2)
    assert guard.robot.rangefinder.x == 0.05, "the rest comes from the file that it extends"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "robot.toml:1: byte 0xC9 is not UTF-8"),
        (CLEAN.replace("track", "trak"), ":5: robot.trak: unknown key; did you mean 'track'"),
        (CLEAN.replace("[guard]", "[gaurd]"), ":10: gaurd: unknown section; did you mean 'guard'"),
        (CLEAN.replace("rect", "rectangle"), ":8: table.obstacles.0.rectangle: unknown key"),
        (CLEAN.replace("0.3", '"wide"'), ":5: robot.track: expected number, got text"),
        (CLEAN.replace("0.3", "-1"), ":5: robot.track: expected number > 0"),
        (CLEAN.replace("0.3", "nan"), ":5: robot.track: expected a finite number"),
        (CLEAN.replace("0.3", "0,3"), "line 5, column 10); write a decimal comma as a point"),
        (CLEAN.replace('"', "\u201d"), "typographic quotes"),
        (CLEAN.replace("= 0.3", "=\xa00.3"), "no-break"),
        (CLEAN.replace("0.3", "\u22120.3"), "write a dash"),
        (CLEAN.replace('"', ""), "text needs quotes"),
        (CLEAN + "[recorder]\nenabled = False", "in lower case"),
        (CLEAN.replace("reference", r"C:\Users\base.toml"), "in a path as /"),
        (CLEAN.replace("reference", ""), ":2: extends: expected one name"),
        (CLEAN + '[can]\nlayouts = ["a\\u0000"]', "is not the name of a file"),
        (CLEAN.replace("track = 0.3", "track = 1\nTrack = 2"), "given twice"),
        (CLEAN.replace("reference", "referense"), ":2: extends: 'referense' is neither"),
        (CLEAN.replace("reference", "robot.toml"), "extends itself"),
        ("version = 2\n" + CLEAN, "config version 2 is unknown"),
        ("", "begin with extends"),
        (CLEAN + '[services]\nmine = "nowhere:Thing"', ":13: services.mine: cannot import nowhere"),
        (CLEAN + '[services]\nmine = "math:pi"', "math:pi is no Service"),
        (CLEAN + '[can]\nlayouts = ["gone.dbc"]', "gone.dbc: cannot be read"),
        (b"#" * 2_000_000, "larger than the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0", "robot.toml"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, content)
    assert message in str(refusal.value)


def test_overrides_win_and_are_named_in_errors(tmp_path):
    config = load(tmp_path, CLEAN, "robot.track=0.4", "match.team=RED", "robot.camera.x=0")
    assert (config.section(Robot).track, config.match.team) == (0.4, "red")
    assert config.section(Robot).camera.height == 0.33
    with pytest.raises(InputError, match=r"--set guard\.margn=1: .* did you mean 'margin'"):
        load(tmp_path, CLEAN, "guard.margn=1")
    with pytest.raises(InputError, match=r"expected section\.key=value"):
        load(tmp_path, CLEAN, "margin")


def test_a_service_or_strategy_is_switched_off_with_false(tmp_path):
    config = load(tmp_path, CLEAN, "services.guard=false", "match.strategies.line=false")
    assert "guard" not in config.services
    assert list(config.match.strategies) == ["rectangle"]


def test_a_resolved_config_needs_none_of_its_files(tmp_path):
    layout = tmp_path / "copy.dbc"
    layout.write_text(load_config("reference").section(Can).layouts[0].text, encoding="utf-16")
    config = load(tmp_path, CLEAN + '[can]\nlayouts = ["../copy.dbc"]')
    layout.unlink()
    assert Config.from_json(config.to_json()).specs() == config.specs()


def test_a_version_1_config_opens_whole():
    config = load_config(FIXTURES / "config-v1.toml")
    table, robot = config.section(Table), config.section(Robot)
    assert (table.size, len(table.obstacles), table.start_heading_deg) == ((4.0, 3.0), 3, 90)
    assert (robot.radius, robot.camera.pitch_deg) == (pytest.approx(0.25), 30)
    assert (config.match.team, config.match.strategy) == ("yellow", "rectangle")
    assert config.spec("guard").config.braking == 1.2
