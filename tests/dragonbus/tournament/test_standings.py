import json
import sys

import msgspec
import psutil
import pytest
from typer.testing import CliRunner

from bus import InputError
from dragonbus.cli.commands.tournament import app
from dragonbus.matches import FAULTS
from dragonbus.tournament import Entry, run_tournament
from dragonbus.tournament.report import write_report
from tests.dragonbus.tournament.rig import HANGS, write_team

SHORT = Entry(
    "eurobot2009",
    ("match.duration=2",),
    opponent="roaming",
    faults=("message_loss",),
    alternate_teams=True,
)
SEEDS = range(7, 10)


def timeless(side):
    return [msgspec.structs.replace(match, wall_seconds=0) for match in side.matches]


def match_workers():
    children = psutil.Process().children(recursive=True)
    alive = [child for child in children if child.status() != psutil.STATUS_ZOMBIE]
    return [child.pid for child in alive if "dragonbus.tournament.worker" in child.cmdline()]


@pytest.mark.timeout(900)
def test_one_job_two_jobs_and_a_cluster_agree(tmp_path):
    distributed = pytest.importorskip("distributed")
    workers = set()
    (alone,) = run_tournament(
        SHORT, SEEDS, jobs=1, on_match=lambda _: workers.update(match_workers())
    ).sides
    assert len(workers) == 1
    assert [match.seed for match in alone.matches] == [*SEEDS]
    assert len({match.digest for match in alone.matches}) == len(SEEDS)

    slower = SHORT.varied(overrides=["robot.max_speed=0.2"])
    compared = run_tournament(SHORT, SEEDS, versus=slower, jobs=2, traced=True)
    assert timeless(compared.sides[0]) == timeless(alone)
    assert compared.sides[1].matches[0].digest not in (None, alone.matches[0].digest)
    assert json.loads(compared.to_json())["comparison"]["pairs"] == len(SEEDS)
    write_report(tmp_path / "report.html", compared)
    assert "do not tell them apart" in (tmp_path / "report.html").read_text()

    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        (remote,) = run_tournament(SHORT, SEEDS, scheduler=cluster.scheduler_address).sides
        assert not match_workers()
    assert timeless(remote) == timeless(alone)
    assert remote.summary == alone.summary


def test_a_match_that_hangs_is_given_up(tmp_path):
    entry = Entry(str(write_team(tmp_path)))
    standings = run_tournament(entry, range(HANGS, HANGS + 1), timeout=1, traced=True)
    assert standings.sides[0].matches[0].troubles == ["crashed: no result within 1 s"]
    write_report(tmp_path / "report.html", standings)
    assert "no result within 1 s" in (tmp_path / "report.html").read_text()


def test_the_second_entry_outranks_the_options_of_the_first():
    first = Entry("eurobot2009", strategy="homologation", opponent="roaming")
    assert first.varied("competition").config.match.strategy == "competition"
    second = first.varied(overrides=["sim.opponent=parked"]).config
    assert (second.match.strategy, second.spec("sim").config.opponent) == ("homologation", "parked")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dragonbus\[cluster\].*pip install 'distributed"):
        run_tournament(SHORT, SEEDS, scheduler="tcp://127.0.0.1:8786")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--team", "red", "--alternate-teams"], "either --team or"),
        (["--jobs", "2", "--scheduler", "tcp://127.0.0.1:8786"], "either --jobs or"),
        (["--report", "missing/report.html"], "a folder that exists"),
        (["--seed", str(2**53)], "the last seed"),
        (["--versus", "nonsense"], "is not one of: "),
        (["--versus-set", "game.crad=1"], "did you mean 'card'"),
        (["--record", __file__], "cannot be made a folder"),
    ],
)
def test_bad_options_are_refused_before_any_match(words, message):
    error = CliRunner().invoke(app, ["eurobot2009", "--matches", "2", *words]).exception
    assert isinstance(error, InputError) and message in str(error)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_200_matches_against_a_roaming_opponent():
    entry = Entry("eurobot2009", opponent="roaming", alternate_teams=True)
    summary = run_tournament(entry, range(1, 201)).sides[0].summary
    print(summary)
    assert summary.bad_seeds == ()
    assert summary.mean_score >= 20


@pytest.mark.slow
@pytest.mark.parametrize("fault", [fault for fault in FAULTS if "table_camera" not in fault])
def test_no_fault_makes_the_robot_unsafe(fault):
    entry = Entry("eurobot2009", opponent="roaming", faults=(fault,), alternate_teams=True)
    summary = run_tournament(entry, range(1, 7)).sides[0].summary
    print(summary)
    assert summary.bad_seeds == ()
