import json
import os
import pty
import shutil
import signal
import subprocess
import time

import psutil
import pytest

from tests.dragonbus.tournament.rig import (
    DIES,
    HANGS,
    MARKUP,
    RAISES,
    run,
    shell,
    tournament,
    write_team,
)


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """Seeds 1 to 3: one raises, one takes its process down and one is clean."""
    folder = tmp_path_factory.mktemp("tournament")
    report = folder / "report.html"
    words = ("--matches", 3, "--seed", 1, "--jobs", 1, "--alternate-teams", "--report", report)
    more = ("--opponent", "roaming", "--fault", "Message-Delay", "--set", "game.card = 3")
    files = ("--record", folder / "kept", "--png", folder / "kept")
    done = run(write_team(folder), *words, *more, *files, "--json")
    assert done.returncode == 1, done.stderr
    return json.loads(done.stdout), report


def test_a_match_that_crashes_is_a_bad_match_and_the_rest_are_played(played):
    result, report = played
    raised, died, clean = result["matches"]
    assert [match["team"] for match in result["matches"]] == ["red", "green", "red"]
    assert MARKUP in raised["crashes"][0]
    assert (died["digest"], died["score"]) == (None, 0)
    assert "signal 9" in died["crashes"][0]
    assert clean["digest"] and not clean["crashes"] and clean["details"]["card"] == 3
    assert 0 < clean["estimate_error"]["p95_m"] <= clean["estimate_error"]["worst_m"] < 0.05
    assert 0 < clean["odometry_error"]["worst_deg"] < 3
    assert result["summary"]["bad_seeds"] == [RAISES, DIES]
    assert (result["summary"]["draws"], result["complete"]) == (2, True)
    assert {".mcap", ".png"} == {file.suffix for file in report.with_name("kept").glob("*-3.*")}


def test_the_report_in_a_browser_and_its_command_in_a_shell(played):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    result, report = played
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert requests == [report.as_uri()]
        assert page.locator("script, #injected, i").count() == 0
        assert MARKUP in page.locator("article").first.inner_text()
        assert page.locator("polyline.wrong").first.bounding_box() is not None
        assert page.locator(".histogram .count").all_text_contents() == ["3"]
        strolled = page.locator(".times tr", has_text="Stroll").inner_text().split()[1]
        # From 1 s until the guard ends the match at 2.5 s, in one of the two that were judged.
        assert float(strolled) == pytest.approx(0.75, abs=0.06)
        missed = page.locator(".edges tr", has_text="moody_strategy.py").all_inner_texts()
        assert [row.split()[:3] for row in missed] == [["Stroll", "Blocked", "Ponder"]]
        command = page.locator("article pre").first.inner_text()
    again = json.loads(shell(f"{command} --json").stdout.splitlines()[-1])
    assert again["digest"] == result["matches"][0]["digest"]


def test_ctrl_c_reports_what_finished_and_leaves_no_worker(tmp_path):
    robot, report = write_team(tmp_path), tmp_path / "report.html"
    words = tournament(robot, "--matches", 9, "--seed", HANGS - 1, "--jobs", 1, "--report", report)
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    with (
        open(screen, "rb", buffering=0) as shown,
        subprocess.Popen(
            words,
            stdout=subprocess.PIPE,
            stderr=terminal,
            text=True,
            env=os.environ | {"TERM": "xterm"},
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
    ):
        try:
            seen = b""
            while not (b"mean score" in seen and robot.with_name("hanging").exists()):
                assert process.poll() is None
                seen += shown.read(65536) or b""
                time.sleep(0.05)
            (worker,) = psutil.Process(process.pid).children()
            assert worker.num_threads() == 2  # its own and the watch for hangs: no BLAS pool
            os.killpg(process.pid, signal.SIGINT)
            output, _ = process.communicate(timeout=120)
        finally:
            process.terminate()
            os.close(terminal)
    assert process.returncode == 130
    assert not worker.is_running()
    assert "matches: 1 of 9" in output
    assert "it was interrupted" in report.read_text()


def test_bad_input_gets_exit_2_and_one_line():
    done = run("eurobot2009", "--matches", 50, "--jobs", 1, "--fault", "service_crash:gaurd")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "did you mean 'guard'" in done.stderr
