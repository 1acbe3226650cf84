"""Who is let in, and the command."""

import http.client
import socket
import subprocess
from urllib.parse import urlsplit

import pytest

from dragonbus.monitor.access import Access
from services import topics
from tests.bus.recording.rig import COMMAND, dragonbus, write_messages
from tests.dragonbus.monitor.browser import monitor_thread
from tests.dragonbus.monitor.rig import WAITING

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(url, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=60)
    try:
        connection.request("GET", path, headers=headers | (UPGRADE if path == "/socket" else {}))
        return connection.getresponse()
    finally:
        connection.close()


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("monitor") / "short.mcap"
    return write_messages(path, [(1.0, topics.MATCH, WAITING)])


@pytest.fixture(scope="module")
def site(file):
    with monitor_thread(file) as url:
        yield url


def test_its_own_page_is_served_and_cannot_be_framed(site):
    assert urlsplit(site).hostname == "127.0.0.1"
    assert "frame-ancestors 'none'" in get(site, "/").getheader("Content-Security-Policy")
    assert get(site, "/panel").status == 200
    assert get(site, "/socket", Origin=site.rstrip("/")).status == 101
    tunnelled = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert get(site, "/socket", **tunnelled).status == 101


@pytest.mark.parametrize("path", ["/", "/main.js", "/socket"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "192.0.2.1"},
        {"Host": "["},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(site, path, headers):
    assert get(site, path, **headers).status == 403


@pytest.mark.parametrize("path", ["/../server.py", "/%2e%2e/server.py", "//etc/passwd", "/core"])
def test_only_the_page_is_served(site, path):
    assert get(site, path).status == 404


def test_anywhere_but_on_loopback_there_is_a_token():
    for host in ("127.0.0.1", "localhost", "::1", "[::1]"):
        assert "token" not in Access(host, None).url(1)
    urls = [Access(host, None).url(1) for host in ("0.0.0.0", "::", "192.0.2.1")]
    tokens = {url.partition("?token=")[2] for url in urls}
    assert len(tokens) == 3 and all(len(token) >= 20 for token in tokens)


def test_a_token_lets_a_browser_in_and_moves_into_a_cookie(file):
    with monitor_thread(file, token="green & red") as url:
        for path in ("/", "/socket", "/main.js", "/?token=", "/?token=wrong%C3%A9"):
            assert get(url, path).status == 403
        welcome = get(url, "/panel?" + urlsplit(url).query)
        assert (welcome.status, welcome.getheader("Location")) == (303, "/panel")
        cookie = welcome.getheader("Set-Cookie").partition(";")[0]
        assert get(url, "/socket", Cookie=cookie).status == 101
        assert get(url, "/socket", Cookie=cookie + "0").status == 403
        assert get(url, "/socket", Cookie=cookie, Origin="http://other.example").status == 403


def test_the_command_prints_its_address_and_ends_cleanly(address):
    arguments = [*COMMAND, "monitor", "--port", "0", "--bus", address]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert get(process.stdout.readline().split()[1], "/").status == 200
        finally:
            process.terminate()
    assert process.returncode == 0


def test_the_command_names_what_is_wrong(file, tmp_path):
    (tmp_path / "notes.txt").write_text("no recording")
    assert (
        "notes.txt: not a recording"
        in dragonbus("monitor", tmp_path / "notes.txt", expect=2).stderr
    )
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = dragonbus("monitor", file, "--port", port, expect=2).stderr
    assert f"port {port}: Address already in use" in refusal
