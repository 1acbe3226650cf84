"""Reads charts without running them: the checker, layouts, tables and diagrams."""
