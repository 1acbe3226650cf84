"""Writes supervisord's config. Settings and paths never enter it, so nothing needs escaping.

`python -m dragonbus.launch.conf > supervisord.conf` rewrites the checkout's own file.
"""

from collections.abc import Collection, Iterable

from configs import DEFAULT_CONFIG
from dragonbus.config import load_config
from dragonbus.launch.process_list import BROKER, RECORDER, process_names

_CHECKOUT_HEAD = """\
; The default robot, simulated. Written by `python -m dragonbus.launch.conf`.
; See docs/how-to/running.md.
; Use the supervisord that was installed with dragonbus, because it loads our plug-in:
;
;   supervisord -c supervisord.conf
;   dragonbus pub guard/command '{"action": "start"}'
;   supervisorctl -c supervisord.conf shutdown

"""

_SERVER = """\
[supervisord]
logfile = {logfile}
logfile_maxbytes = 2MB
logfile_backups = 1
pidfile = %(here)s/supervisord.pid

[unix_http_server]
file = {socket}

[supervisorctl]
serverurl = unix://{socket}

[rpcinterface:supervisor]
supervisor.rpcinterface_factory = supervisor.rpcinterface:make_main_rpcinterface

; Takes the domain's lock, retries for ever, and runs each `python` below as supervisord's own.
; It also puts each log where `dragonbus logs` reads it.
[rpcinterface:dragonbus]
supervisor.rpcinterface_factory = dragonbus.launch.plugin:Plugin
"""

_PROGRAM = """
[program:{name}]
command = python -P -m dragonbus.launch.worker {name}
priority = {priority}
autostart = {autostart}
autorestart = true
stopwaitsecs = {timeout}
stopasgroup = true
redirect_stderr = true
stdout_logfile = NONE
stdout_logfile_maxbytes = 2MB
stdout_logfile_backups = 1
"""

# Low priorities stop last: the recorder needs the broker for the services' last messages.
_PRIORITIES = {BROKER: 1, RECORDER: 2}


def run_conf(names: Iterable[str], held: Collection[str] = ()) -> str:
    """For a run folder. The `held` programs wait to be started."""
    server = _SERVER.format(
        socket="%(here)s/supervisor.sock", logfile="%(here)s/logs/supervisord.log"
    )
    return server + _programs(names, held)


def checkout_conf() -> str:
    # The socket is not beside the file, because a checkout's path may be too long for one.
    server = _SERVER.format(socket="~/.dragonbus.sock", logfile="%(here)s/supervisord.log")
    names = process_names(load_config(DEFAULT_CONFIG, check=False), sim=True)
    return f"{_CHECKOUT_HEAD}{server}simulate = {DEFAULT_CONFIG}\n{_programs(names, ())}"


def _programs(names: Iterable[str], held: Collection[str]) -> str:
    return "".join(
        _PROGRAM.format(
            name=name,
            priority=_PRIORITIES.get(name, 10),
            autostart=str(name not in held).lower(),
            timeout=10 if name == RECORDER else 2,
        )
        for name in names
    )


if __name__ == "__main__":
    print(checkout_conf(), end="")
