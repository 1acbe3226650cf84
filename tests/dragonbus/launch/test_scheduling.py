import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

from dragonbus.config import load_config
from dragonbus.launch.process_list import is_urgent, process_names
from dragonbus.launch.scheduling import SHORT_SLICE_NS

linux = pytest.mark.skipif(sys.platform != "linux", reason="the policies are Linux's")

ASK = """
import os
from dragonbus.launch.scheduling import set_urgency
os.nice(1)
os.sched_setscheduler(0, {policy}, os.sched_param(0))
before = os.nice(0)
set_urgency({urgent})
assert os.nice(0) == before
print(os.sched_getscheduler(0), open("/proc/self/sched").read())
"""


def after_asking(policy, *, urgent):
    if not Path("/proc/self/sched").exists() or os.sched_getscheduler(0) != os.SCHED_OTHER:
        pytest.skip("the scheduler cannot be watched here")
    code = ASK.format(policy=policy, urgent=urgent)
    chosen, details = subprocess.check_output([sys.executable, "-c", code], text=True).split(" ", 1)
    return int(chosen), details


def test_the_way_from_a_scan_to_the_brakes_is_urgent():
    config = load_config("eurobot2009", check=False)
    urgent = {name for name in process_names(config, sim=False) if is_urgent(config, name)}
    assert urgent == {"rangefinder", "guard", "cand"}


@linux
def test_others_wait_their_turn_unless_the_user_chose_a_policy():
    assert after_asking(os.SCHED_OTHER, urgent=False)[0] == os.SCHED_BATCH
    assert after_asking(os.SCHED_IDLE, urgent=False)[0] == os.SCHED_IDLE


@linux
def test_an_urgent_process_has_a_short_slice():
    policy, details = after_asking(os.SCHED_OTHER, urgent=True)
    assert policy == os.SCHED_OTHER
    shown = re.search(r"se\.slice\s*:\s*(\d+)", details)
    if not shown or tuple(map(int, re.findall(r"\d+", platform.release())[:2])) < (6, 12):
        pytest.skip("this kernel has no slice of one's own")
    assert int(shown[1]) == SHORT_SLICE_NS
