from tools.reference import ROOT

__all__ = ["DOCS", "FIXTURES", "ROOT"]

DOCS = ROOT / "docs"
FIXTURES = ROOT / "tests" / "fixtures"
