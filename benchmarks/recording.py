"""The recorder at 20 times a match's traffic, and the tools' memory on a longer recording.

python -m benchmarks.recording [RECORDING]; with no file, it first plays and records a match.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from mcap.writer import Writer
from msgspec.structs import replace

from benchmarks.processes import COMMAND, cpu_seconds, record_match
from bus import Client, private_address
from bus.message import encode
from bus.recording import About, Recorded, Recording
from bus.recording.file_format import JOURNAL_PREFIX, to_nanoseconds
from bus.recording.live_journal import JournalBatches
from bus.recording.writer import RecordingWriter
from bus.topic import Envelope

SPEED = 20
SHORT_SECONDS = 12.0

# A child's peak starts from its parent's, so each tool is started by a process that is small.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


@contextlib.contextmanager
def running(*arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()


def seconds_until_still(path: Path) -> float:
    began = grew = time.monotonic()
    size = path.stat().st_size
    while time.monotonic() < grew + 2.0:
        time.sleep(0.05)
        if path.stat().st_size != size:
            size, grew = path.stat().st_size, time.monotonic()
    return grew - began


def as_sent_live(message: Recorded) -> Envelope:
    envelope, source = message.envelope, message.envelope.publication
    if not message.topic.startswith(JOURNAL_PREFIX):
        return envelope
    # The sender gives all one session, so each run of a restarted service needs its own topic.
    source = replace(source, topic=f"{source.topic}.{source.session}")
    envelope = replace(envelope, publication=source)
    return replace(
        envelope, payload=encode(JournalBatches(envelope.seq, envelope.seq, [envelope.payload]))
    )


def keep_up(messages: list[Recorded], address: str, out: Path) -> None:
    """Sends all traffic and journals through a broker to a recorder process."""
    paced = [((m.time - messages[0].time) / SPEED, as_sent_live(m)) for m in messages]
    with (
        Client("sender", address, wait=30) as client,
        running("record", out, "--bus", address) as r,
    ):
        assert r.stderr is not None
        r.stderr.readline()
        cpu, began = cpu_seconds(r.pid), time.monotonic()
        for due, envelope in paced:
            if (wait := began + due - time.monotonic()) > 0.001:
                time.sleep(wait)
            client.send(envelope)
        client.flush(30)
        elapsed = time.monotonic() - began
        lag = seconds_until_still(out)
        cpu = cpu_seconds(r.pid) - cpu
    kept = sum(1 for _ in Recording(out).everything())
    duration = messages[-1].time - messages[0].time
    print(
        f"sent at {duration / elapsed:.1f} times real time: {len(paced) / elapsed:,.0f} messages/s"
    )
    print(f"  recorded {kept:,} of {len(paced):,}, the last {lag:.1f} s after it was sent")
    print(f"  recorder CPU {cpu:.2f} s: one core could take {duration / cpu:.0f} times the traffic")


def against_peer(messages: list[Recorded], out: Path) -> None:
    began = time.process_time()
    write(out, About(), messages)
    ours = time.process_time() - began
    began = time.process_time()
    peer = Writer(io.BytesIO())
    peer.start()
    channels: dict[str, int] = {}
    for message in messages:
        if message.topic not in channels:
            channels[message.topic] = peer.register_channel(message.topic, "msgpack", 0)
        stamp = to_nanoseconds(message.time)
        peer.add_message(channels[message.topic], stamp, message.envelope.payload, stamp)
    peer.finish()  # type: ignore[no-untyped-call]
    theirs = time.process_time() - began
    print(f"writing takes {ours:.2f} s of CPU, {ours / theirs:.2f} of the mcap package's writer")


def write(path: Path, about: About, messages: list[Recorded], repeats: int = 1) -> Path:
    """The messages again and again, in chunks of half a second as a recorder makes them."""
    writer = RecordingWriter(path, about)
    length, committed = messages[-1].time - messages[0].time, 0.0
    for turn in range(repeats):
        for message in messages:
            envelope, shift = message.envelope, turn * length
            if turn:
                envelope = replace(envelope, sent=envelope.sent + shift)
            writer.write(envelope, message.time + shift)
            if writer.time > committed + 0.5:
                committed = writer.time
                writer.commit()
    writer.close()
    return path


def memory(source: Recording, address: str, folder: Path) -> None:
    part = list(source.messages(["*", "_*"], end=source.start + SHORT_SECONDS))
    files = [write(folder / f"x{n}.mcap", source.about, part, n) for n in (1, 10)]
    jobs: dict[str, list[object]] = {
        "info": [],
        "play": ["--speed", "inf", "--bus", address],
        **{f"export .{kind}": [folder / f"out.{kind}"] for kind in ("csv", "jsonl", "mcap")},
    }
    print(f"peak memory on {SHORT_SECONDS:.0f} s and on ten times that:")
    for name, options in jobs.items():
        commands = ([*COMMAND, name.split()[0], str(file), *map(str, options)] for file in files)
        short, long = (
            float(subprocess.check_output([sys.executable, "-S", "-c", _PEAK, *command]))
            for command in commands
        )
        print(f"  {name:<14} {short:6.1f} MiB {long:6.1f} MiB  ratio {long / short:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path)
    path = parser.parse_args().recording
    address = private_address()
    with tempfile.TemporaryDirectory() as name, running("broker", "--bus", address):
        folder = Path(name)
        path = path or record_match(folder)
        source = Recording(path)
        messages = list(source.everything())
        duration, size = messages[-1].time - source.start, path.stat().st_size
        print(f"{len(messages):,} messages in {duration:.1f} s make {size / 1e6:.1f} MB")
        keep_up(messages, address, folder / "fast.mcap")
        against_peer(messages, folder / "again.mcap")
        memory(source, address, folder)


if __name__ == "__main__":
    main()
