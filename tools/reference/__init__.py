"""The pages that are generated from the types, and the snapshot of what is promised."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from tools.reference import api_pages, config_keys, topics

ROOT = Path(__file__).resolve().parents[2]
API_FOLDER = ROOT / "docs" / "reference" / "api"
PAGES: dict[Path, Callable[[], str]] = {
    ROOT / "docs" / "api.md": api_pages.entry_page,
    ROOT / "docs" / "reference" / "config-reference.md": config_keys.page,
    ROOT / "docs" / "reference" / "topics.md": topics.page,
    **{
        API_FOLDER / f"{package}.md": partial(api_pages.package_page, package)
        for package in api_pages.PACKAGES
    },
}


def stale_pages() -> list[Path]:
    """The pages in `API_FOLDER` of packages that no longer have a public module."""
    return sorted(set(API_FOLDER.glob("*.md")) - set(PAGES))
