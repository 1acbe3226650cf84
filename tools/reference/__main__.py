"""`python -m tools.reference` rewrites the generated pages and adds to the snapshot."""

import argparse
import json
import sys

from tools.reference import API_FOLDER, PAGES, stale_pages
from tools.reference.promises import SNAPSHOT, broken, current


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.reference", description=__doc__)
    parser.add_argument(
        "--afresh", action="store_true", help="withdraw broken promises that were never released"
    )
    afresh = parser.parse_args().afresh
    API_FOLDER.mkdir(exist_ok=True)
    for path in stale_pages():
        path.unlink()
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
    now = current()
    faults = broken(json.loads(SNAPSHOT.read_bytes()), now) if SNAPSHOT.exists() else []
    for fault in faults:
        print(fault, file=sys.stderr)
    if faults and not afresh:
        print(f"{SNAPSHOT.name} is unchanged: mend these, or use --afresh", file=sys.stderr)
        return 1
    SNAPSHOT.write_text(json.dumps(now, indent=0, sort_keys=True) + "\n", encoding="utf-8")
    return 0


sys.exit(main())
