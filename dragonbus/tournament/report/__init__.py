"""A tournament as one web page that needs no other file, no network and no script."""

from dragonbus.tournament.report.page import write_report

__all__ = ["write_report"]
