"""The planner on its own: maps and queries from files, and pictures of plans."""
