"""The base classes for a team's own board, whatever protocol or library it speaks."""

from services.board.blocking import BlockingBoard
from services.board.service import Board
from services.board.settings import BoardSettings

__all__ = ["BlockingBoard", "Board", "BoardSettings"]
