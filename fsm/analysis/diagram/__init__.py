"""Diagrams of charts, as DOT, SVG and Mermaid."""

from fsm.analysis.diagram.dot import render, stamp, to_dot, to_svg
from fsm.analysis.diagram.mermaid import to_mermaid

__all__ = ["render", "stamp", "to_dot", "to_mermaid", "to_svg"]
