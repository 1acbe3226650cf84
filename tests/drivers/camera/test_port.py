import contextlib
import threading
import time

import cv2
import numpy as np
import pytest

from drivers.camera.port import GRAB, CameraPort
from tests.drivers.rigs import address_of, eventually


def grey(level):
    return np.full((48, 64, 3), level, np.uint8)


def grab(port):
    port.write(GRAB)
    jpeg = eventually(lambda: port.read(0.1))
    assert jpeg.startswith(b"\xff\xd8")
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR).mean()


class Stream:
    """An MJPEG server for one viewer at a time, whose picture is a grey of `level`."""

    def __init__(self, listener):
        self.listener, self.level, self.viewed, self.plugged, self.sent = listener, 0, 0, True, 0
        listener.settimeout(0.05)

    def serve(self):
        while self.plugged:
            with contextlib.suppress(OSError), self.listener.accept()[0] as viewer:
                viewer.recv(4096)
                self.viewed = True
                kind = b"multipart/x-mixed-replace; boundary=frame"
                viewer.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: %s\r\n\r\n" % kind)
                while self.plugged:
                    jpeg = cv2.imencode(".jpg", grey(self.level))[1].tobytes()
                    head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
                    viewer.sendall(head % len(jpeg) + jpeg + b"\r\n")
                    self.sent += 1
                    time.sleep(0.05)
            self.viewed = False


@pytest.fixture
def stream(listener):
    stream = Stream(listener)
    thread = threading.Thread(target=stream.serve)
    thread.start()
    stream.port = CameraPort(address_of(listener, "http") + "/camera.mjpg")
    yield stream
    stream.plugged = False
    thread.join()
    stream.port.close()


def test_a_stream_gives_fresh_pictures_and_is_let_go_when_idle(stream, monkeypatch):
    port = stream.port
    port.open()
    assert grab(port) == pytest.approx(0, abs=2)
    for level in (100, 200):
        for shown in (50, level):
            stream.level, until = shown, stream.sent + 5
            eventually(lambda until=until: port.read(0.1) == b"" and stream.sent > until)
        assert grab(port) == pytest.approx(level, abs=2)
    monkeypatch.setattr("drivers.camera.port.IDLE_RELEASE", 0.1)
    eventually(lambda: port.read(0.1) == b"" and not stream.viewed)
    stream.level = 30
    assert grab(port) == pytest.approx(30, abs=2)


def test_a_stream_that_ends_is_an_os_error(stream):
    stream.port.open()
    stream.plugged = False
    with pytest.raises(OSError, match="no picture"):
        eventually(lambda: grab(stream.port) < 0)


def test_a_folder_gives_its_pictures_in_turn_and_only_on_request(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), grey(10))
    cv2.imwrite(str(tmp_path / "b.JPG"), grey(200))
    (tmp_path / "notes.txt").write_text("not a picture")
    port = CameraPort(str(tmp_path))
    port.open()
    assert port.read(0.01) == b""
    assert [grab(port) for _ in range(3)] == pytest.approx([10, 200, 10], abs=2)


def test_a_video_file_loops(tmp_path):
    path = str(tmp_path / "film.avi")
    writer = cv2.VideoWriter(path, cv2.VideoWriter.fourcc(*"MJPG"), 10, (64, 48))
    for level in (40, 160):
        writer.write(grey(level))
    writer.release()
    port = CameraPort(path)
    port.open()
    assert [grab(port) for _ in range(3)] == pytest.approx([40, 160, 40], abs=4)
    port.close()


def test_an_absent_camera_says_why(tmp_path):
    (tmp_path / "film.avi").write_text("not a film")
    causes = {"97": "/dev/video97", tmp_path: "no pictures", tmp_path / "film.avi": "cannot open"}
    for source, cause in causes.items():
        with pytest.raises(OSError, match=cause):
            CameraPort(str(source)).open()
