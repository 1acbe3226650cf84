"""What a strategy is written with: a chart of `State[Player]` classes, run by `Strategy`."""

from services.strategy.chooser import TaskChooser
from services.strategy.mechanism import Mechanism, MechanismFailed
from services.strategy.pieces import KnownPiece, PieceMap
from services.strategy.player import (
    Blocked,
    Lost,
    MoveFailed,
    Player,
    Unreachable,
    arrive_along,
    facing,
)
from services.strategy.powered import PoweredWait
from services.strategy.service import Strategy, StrategySettings
from services.strategy.stray_pieces import note_stray_pieces
from services.strategy.task_order import Task

__all__ = [
    "Blocked",
    "KnownPiece",
    "Lost",
    "Mechanism",
    "MechanismFailed",
    "MoveFailed",
    "PieceMap",
    "Player",
    "PoweredWait",
    "Strategy",
    "StrategySettings",
    "Task",
    "TaskChooser",
    "Unreachable",
    "arrive_along",
    "facing",
    "note_stray_pieces",
]
