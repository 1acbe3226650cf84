import json
import random
import subprocess
import sys

import pytest

from games.dance.choreography import HEADINGS, ChoreographyError, parse
from games.dance.moves import dance_commands, home_commands
from games.dance.world.referee import crossings_between
from tests.games.dance.dances import random_dance

EXAMPLE = "B2E D2 T40 4A T120"


def words(commands):
    return " ".join(map(str, commands))


@pytest.mark.parametrize(
    "text",
    [
        EXAMPLE,
        "b2e d2 t40 4a t120",
        "2BE D2T40 4AT120",
        "\n\n B2E\r\nD2\tT40\r4A\nT120\n\n",
        "B2E,D2,T40;4A;,T120;",
        "B2 E\u00a0D2 T 040 4a T120",
    ],
)
def test_every_spelling_is_the_same_dance(text):
    assert str(parse(text)) == EXAMPLE


@pytest.mark.parametrize(
    ("text", "commands"),
    [
        (EXAMPLE, "GO GO WAIT 40 LEFT GO GO LEFT GO GO GO WAIT 120"),
        ("A1N", ""),
        ("A1N B2 T0", "RIGHT GO LEFT GO WAIT 0"),
        ("A1N 2B T0", "GO RIGHT GO WAIT 0"),
        ("A1N A2 T50 2A T20", "GO WAIT 50 WAIT 20"),
        ("E1E E1 T40000", "WAIT 40000"),
        ("A5N A4 T0", "RIGHT RIGHT GO WAIT 0"),
        ("A5S A6 T0", "LEFT LEFT GO WAIT 0"),
        ("I5N I4 T0", "LEFT LEFT GO WAIT 0"),
        ("I5S I6 T0", "RIGHT RIGHT GO WAIT 0"),
        ("E1E D1 T0", "LEFT LEFT GO WAIT 0"),
        ("E1W F1 T0", "RIGHT RIGHT GO WAIT 0"),
        ("E9E D9 T0", "RIGHT RIGHT GO WAIT 0"),
        ("E9W F9 T0", "LEFT LEFT GO WAIT 0"),
    ],
)
def test_elementary_commands(text, commands):
    assert words(dance_commands(parse(text))) == commands


def test_home_is_row_first_and_then_a_turn():
    here, home = parse("C3E").start, parse("A1N").start
    assert words(home_commands(here, home)) == "RIGHT GO GO RIGHT GO GO RIGHT"


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("", 1, 1, "expected a start"),
        ("J1N", 1, 1, "expected a start"),
        ("A1X", 1, 3, "expected a heading"),
        ("A1 E2 T10", 1, 3, "expected a heading"),
        ("A1N\r\n  B0 T10", 2, 3, "found 'B0'"),
        ("A1N\rB10 T10", 2, 3, "a row is one digit"),
        ("A1N\nB2 T10\n\tC3 D4 T5", 3, 5, "expected a time"),
        ("A1N\nB2\n\n", 2, 3, "found nothing"),
        ("A1N B2 T 4A T1", 1, 9, "whole number"),
        ("A1N B2 T-5", 1, 9, "found '-5'"),
        ("A1N B2 T1.5", 1, 10, "whole number"),
        ("A1N B2 T1,5", 1, 11, "expected a crossing"),
        ("A1N B2 T\u0663", 1, 9, "whole number"),
        ("A1N \u04122 T1", 1, 5, r"'\\u04122'"),
        ("A1N B2 T" + "9" * 5000, 1, 8, "at most 15 digits"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_has_its_place(text, line, column, cause):
    with pytest.raises(ChoreographyError, match=cause) as fault:
        parse(text)
    assert (fault.value.line, fault.value.column) == (line, column)


def test_damaged_text_is_read_or_refused():
    chance, refused = random.Random(1), 0
    for _ in range(1000):
        text = list(str(random_dance(chance)))
        text[chance.randrange(len(text))] = chance.choice(["", *"AJTe09 \n.\0\u00e9"])
        try:
            dance = parse("".join(text))
        except ChoreographyError:
            refused += 1
        else:
            assert parse(str(dance)) == dance
    assert 300 < refused < 1000


def walk(place, commands):
    """The crossings entered and the final heading, from the commands' names alone."""
    crossing, heading, entered = *place, []
    for command in commands:
        turn = {"LEFT": 1, "RIGHT": -1}.get(command.kind, 0)
        heading = HEADINGS[(HEADINGS.index(heading) + turn) % 4]
        if command.kind == "GO":
            entered.append(crossing := crossing.toward(heading))
        assert command.place == (crossing, heading)
    return entered, heading


def test_commands_follow_the_steps_and_lead_home_from_anywhere():
    chance = random.Random(2)
    for _ in range(100):
        dance = random_dance(chance, reach=8)
        commands, path = list(dance_commands(dance)), [dance.start.crossing]
        for step in dance.steps:
            path += crossings_between(path[-1], step.target, step.row_first)
        assert walk(dance.start, commands)[0] == path[1:]
        for _, place, _ in commands:
            home = crossings_between(place.crossing, dance.start.crossing, row_first=True)
            assert walk(place, home_commands(place, dance.start)) == (home, dance.start.heading)


def test_no_turn_of_a_dance_ends_where_there_is_no_line():
    chance = random.Random(3)
    for _ in range(300):
        for kind, (crossing, heading), _ in dance_commands(random_dance(chance, reach=8)):
            assert kind in ("GO", "WAIT") or crossing.toward(heading).on_grid


def check(file, *options):
    command = [sys.executable, "-m", "dragonbus", "dance", "check", str(file), *options]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_check_reads_a_file_from_windows_that_is_too_long_for_a_slot(tmp_path):
    file = tmp_path / "long.txt"
    file.write_bytes(("1an\r\n" + "a1 t0\r\n" * 70 + "b1t40000\r\n").encode("utf-16"))
    done = check(file, "--json")
    commands = ["WAIT 0"] * 70 + ["RIGHT", "GO", "WAIT 40000"]
    assert json.loads(done.stdout) == {"start": "A1N", "commands": commands, "end": "B1E"}


def test_check_names_file_line_and_column(tmp_path):
    file = tmp_path / "bad.txt"
    file.write_text("A1N\nB2 T10 K3 T20\n")
    done = check(file, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {file}: line 2, column 8: expected a crossing")
