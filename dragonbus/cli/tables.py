"""Lines up a table for a terminal."""

from collections.abc import Collection, Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dragonbus.support.terminal import printable

_NEVER_WRAP = 1_000_000  # a row stays one line, for grep and for a narrow terminal


def format_table(
    heads: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[str] = ()
) -> str:
    """The columns named in `numbers` are aligned to the right. A cell is never read as markup."""
    table = Table(box=None, pad_edge=False)
    for head in heads:
        table.add_column(head, justify="right" if head in numbers else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    lines = Console(width=_NEVER_WRAP).render_lines(table, pad=False)
    return "\n".join("".join(part.text for part in line).rstrip() for line in lines)
