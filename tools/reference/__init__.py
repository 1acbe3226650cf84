"""The pages that are generated from the types, and the snapshot of what is promised."""

from pathlib import Path

from tools.reference import api, config_keys, topics

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    ROOT / "docs" / "api.md": api.page,
    ROOT / "docs" / "reference" / "config-reference.md": config_keys.page,
    ROOT / "docs" / "reference" / "topics.md": topics.page,
}
