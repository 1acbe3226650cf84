"""What `dragonbus info` prints."""

from dragonbus.cli.tables import format_table
from dragonbus.recordings.summary import RecordingSummary

_SHOWN_GAPS = 10


def in_words(summary: RecordingSummary) -> str:
    fault = "damaged" if summary.damaged else "cut, or still being written"
    facts = {
        "recorded": f"{summary.created} ({summary.runner})" if summary.created else "",
        "config": summary.config,
        "seed": "" if summary.seed is None else str(summary.seed),
        "versions": ", ".join(f"{name} {value}" for name, value in summary.versions.items()),
        "duration": f"{summary.duration:.3f} s, from bus time {summary.start:.3f}",
        "messages": f"{summary.messages:,} in {summary.size:,} bytes",
        "complete": "yes" if summary.complete else f"no: it is {fault}; see `dragonbus recover`",
        "journals": ", ".join(summary.services),
    }
    lines = [f"{name:<9} {fact}" for name, fact in facts.items() if fact]
    lines += [f"traffic: {gap.describe(summary.start)}" for gap in summary.gaps[:_SHOWN_GAPS]]
    if len(summary.gaps) > _SHOWN_GAPS:
        lines.append(f"traffic: {len(summary.gaps) - _SHOWN_GAPS} more gaps; --json lists them")
    lines += [
        f"{name}: {gap.describe(summary.start)}" for name, gap in summary.journal_gaps.items()
    ]
    return "\n".join([*lines, "", _topic_table(summary)])


def _topic_table(summary: RecordingSummary) -> str:
    heads, rows = ("topic", "type", "messages", "Hz", "bytes", "lost"), []
    for name, topic in summary.topics.items():
        rate = f"{topic.messages / summary.duration:.1f}" if summary.duration else "-"
        counts = (f"{topic.messages:,}", rate, f"{topic.size:,}", f"{topic.lost:,}")
        rows.append((name, topic.type, *counts))
    return format_table(heads, rows, numbers=heads[2:])
