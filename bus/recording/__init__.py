"""Recordings: MCAP files that hold a bus's traffic and all that replay needs."""

from bus.recording.file_format import About, Gap, Recorded
from bus.recording.reader import Recording
from bus.recording.timeline import Timeline

__all__ = ["About", "Gap", "Recorded", "Recording", "Timeline"]
