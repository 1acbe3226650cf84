"""What the Eurobot years have in common."""

from pathlib import Path

# A team's copy of this folder imports two modules by their earlier names.
__path__.append(str(Path(__file__).with_name("aliases")))
