"""Makes text from the bus safe to print."""


def printable(text: str) -> str:
    """A peer's words, with nothing in them that could steer a terminal."""
    return text if text.isprintable() else ascii(text)[1:-1]
