from dragonbus.cli.tables import format_table


def test_text_is_aligned_to_the_left_and_numbers_to_the_right():
    table = format_table(["topic", "Hz"], [["a", "100"], ["localizer/pose", "5"]], numbers=["Hz"])
    assert table.splitlines() == [
        "topic            Hz",
        "a               100",
        "localizer/pose    5",
    ]


def test_a_cell_stays_plain_text_on_one_line(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("FORCE_COLOR", "1")
    cell = "[red]alarm[/bold] :smile: " + "long " * 50 + "end"
    assert format_table(["name"], [[cell]]).splitlines() == ["name", cell]


def test_a_cell_cannot_command_the_terminal():
    assert "\x1b" not in format_table(["name"], [["\x1b[2Jcleared"]])
