"""Folders as people leave them, H.264 streams, and a Raspberry Pi's camera module."""

import contextlib
import itertools
import os
import sys
import threading
import time
from pathlib import Path

import cv2
import pytest

from drivers.camera import pi_camera
from drivers.camera.port import CameraPort
from tests.drivers.camera.test_port import grab, grey
from tests.drivers.rigs import address_of

DELIMITER = b"\0\0\0\1\x09"
FRAMES = Path(__file__).with_name("two_seconds.h264").read_bytes().split(DELIMITER)[1:]
"""50 frames from x264, of which the first is the only key frame."""


def test_what_is_no_picture_is_left_out_of_a_folder(tmp_path, caplog):
    cv2.imwrite(str(tmp_path / "a.jpg"), grey(10))
    cv2.imwrite(str(tmp_path / "d.png"), grey(200))
    (tmp_path / "._a.jpg").write_bytes(b"\0\5\26\7Mac OS X")
    (tmp_path / "b.jpg").touch()
    (tmp_path / "c.png").mkdir()
    port = CameraPort(str(tmp_path))
    port.open()
    assert [grab(port) for _ in range(4)] == pytest.approx([10, 200] * 2, abs=2)
    assert [Path(record.args[0]).name for record in caplog.records] == ["b.jpg", "c.png"]


@pytest.mark.parametrize("scheme", ["tcp", pytest.param("http", marks=pytest.mark.slow)])
def test_an_h264_stream_joined_between_key_frames_gives_pictures(listener, scheme):
    done = threading.Event()

    def serve():
        listener.settimeout(0.05)
        while not done.is_set():
            with contextlib.suppress(OSError), listener.accept()[0] as viewer:
                if scheme == "http":
                    viewer.recv(4096)
                    viewer.sendall(b"HTTP/1.0 200 OK\r\n\r\n")
                for frame in itertools.islice(itertools.cycle(FRAMES), 20, 500):
                    viewer.sendall(DELIMITER + frame)
                    time.sleep(0.04)

    server = threading.Thread(target=serve)
    server.start()
    try:
        with contextlib.closing(CameraPort(address_of(listener, scheme))) as port:
            port.open()
            assert grab(port) != grab(port)
    finally:
        done.set()
        server.join()


@pytest.fixture
def rpicam(tmp_path, monkeypatch):
    """Puts a program of that name on the path. Its pictures come in pieces."""
    cv2.imwrite(str(tmp_path / "a.jpg"), grey(90))
    program = tmp_path / "rpicam-vid"
    program.write_text(
        f"#!{sys.executable}\n"
        "import os, sys, time\n"
        "if sys.argv[sys.argv.index('--camera') + 1] != '0':\n"
        "    sys.exit('ERROR: *** selected camera is not available ***')\n"
        f"open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\n"
        f"jpeg = open({str(tmp_path / 'a.jpg')!r}, 'rb').read()\n"
        "while True:\n"
        "    for piece in jpeg[:200], jpeg[200:-1], jpeg[-1:]:\n"
        "        os.write(1, piece); time.sleep(0.01)\n"
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    return program


def test_a_camera_module_gives_pictures_through_rpicam_vid(rpicam):
    with contextlib.closing(CameraPort("rpicam", (64, 48))) as port:
        port.open()
        assert port.read(0.05) == b""
        assert grab(port) == pytest.approx(90, abs=2)
    with pytest.raises(ProcessLookupError):
        os.kill(int(rpicam.with_name("pid").read_text()), 0)
    with pytest.raises(OSError, match="selected camera is not available"):
        CameraPort("rpicam:1").open()
    rpicam.unlink()
    with pytest.raises(OSError, match="apt install rpicam-apps"):
        CameraPort("rpicam").open()


def test_a_camera_module_that_is_opened_as_a_video_device_names_the_route(tmp_path, monkeypatch):
    (tmp_path / "null").mkdir()
    (tmp_path / "null" / "name").write_text("unicam-image\n")
    monkeypatch.setattr(pi_camera, "_NAMES", tmp_path)
    with pytest.raises(OSError, match=r'devices\.camera = "rpicam"'):
        CameraPort("/dev/null").open()
