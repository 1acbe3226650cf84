"""What the commands for a live bus do. None of them needs a topic's class."""
