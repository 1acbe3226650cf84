import pytest

from bus import InputError
from dragonbus.config import load_config
from dragonbus.launch.folder import RunFolder
from dragonbus.launch.logs import Logs, log_tail
from dragonbus.launch.process_list import process_names, uses_remote_camera


def names(*overrides, sim=False, **options):
    return process_names(load_config("reference", overrides, check=False), sim=sim, **options)


def test_the_process_list():
    assert set(names(sim=True)) - set(names()) == {"sim", "starter"}
    assert set(names()) - set(names("recorder.enabled=false")) == {"recorder"}
    assert set(names()) - set(names(without=["Planner, display", "sim,"])) == {"planner", "display"}
    assert names(only=["guard,broker,cand"], without=["cand"]) == ["broker", "guard"]


def test_the_camera_is_shared_with_a_recogniser_on_another_host():
    seeing = "services.recognizer=a:B"
    assert "camera" in names(seeing, without=["recognizer"])
    assert "camera" not in names(seeing) + names(seeing, without=["recognizer,camera"])

    def remote_camera(camera, address="tcp://robot:7451"):
        config = load_config("reference", [f"devices.camera={camera}"], check=False)
        return uses_remote_camera(config, address, None)

    assert remote_camera("/dev/video0") and remote_camera("http://127.0.0.1:7473/")
    assert not remote_camera("http://robot:8080/") and not remote_camera(
        "/dev/video0", "tcp://localhost:1"
    )


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ([], {"only": ["gaurd"]}, "--only: .* did you mean 'guard'"),
        ([], {"without": ["x"]}, "--without: no process"),
        ([], {"only": ["sim"]}, "only with --sim"),
        ([], {"only": ["cand"], "without": ["cand"]}, "no process to start"),
        (["services.broker=a:B"], {}, "uses this name"),
        (["services.a]\n[b=a:B"], {}, "with no space"),
        (["services.50%=a:B"], {}, "letters, digits"),
    ],
)
def test_bad_lineups_are_refused(overrides, options, message):
    with pytest.raises(InputError, match=message):
        names(*overrides, **options)


@pytest.mark.parametrize("domain", ["a", "default", "a..", "x" * 63, "x" * 64])
def test_every_domain_has_a_short_socket_path_of_its_own(domain):
    socket = RunFolder(domain).socket
    assert len(f"{socket}.4194304") < 100  # supervisord first binds a name with its pid
    assert socket != RunFolder(domain + "x").socket


def test_logs_are_merged_by_time_and_followed_over_a_rotation(shell):
    folder = shell.robot.folder
    folder.logs.mkdir(parents=True)
    stamp = "2030-01-01 00:00:0{},000 ".format
    crash = 'ERROR a crashed\nTraceback\n  File "x"\n    f()\n  File "y"\n    g()\nOops: \x1b[2J\n'
    folder.log("a").write_text(f"{stamp(1)}{crash}{stamp(3)}INFO again\nhalf")
    folder.log("b").write_bytes(stamp(2).encode() + b"INFO \xff\n")
    logs = Logs(folder)
    assert [line[0] for line in logs.new_lines()] == [*"aaaaaaa", "b", "a"]
    assert log_tail(folder, "a") == '    File "y"\n      g()\n  Oops: \ufffd[2J'
    folder.log("b").rename(folder.logs / "b.log.1")
    folder.log("b").write_text("new\n")
    with folder.log("a").open("a") as file:
        file.write(" done\n")
    assert [line.split(None, 1) for line in logs.new_lines()] == [["a", "half done"], ["b", "new"]]
