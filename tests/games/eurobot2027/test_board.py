"""The lines of the robot's serial board."""

import math
from unittest.mock import call, create_autospec

from games.eurobot2027.board import SerialBoard


def test_commands_become_lines():
    board = create_autospec(SerialBoard, instance=True)
    SerialBoard.send_wheels(board, 0.1, -0.2, 0.3)
    SerialBoard.send_drive(board, 1.0, 0.5, math.pi, 0.8, True)
    SerialBoard.send_mechanism(board, "top", 1.0)
    lines = ["W 100 -200 300", "GOTO 1000 500 180.0 800 1", "PUMP top 1"]
    assert board.send.call_args_list == list(map(call, lines))


def test_lines_become_reports():
    board = create_autospec(SerialBoard, instance=True)
    for line in ("E 5 -7", "D 0 250", "VAC top 1", "S 1 0 0"):
        SerialBoard.receive(board, line)
    assert board.method_calls == [
        call.report_counts(5, -7, bits=32),
        call.report_proximity(0, None),
        call.report_proximity(1, 0.25),
        call.report_mechanism("top", holding=True),
        call.report_cord(inserted=True),
        call.report_colour(second=False),
        call.report_stop_button(pressed=False),
    ]
