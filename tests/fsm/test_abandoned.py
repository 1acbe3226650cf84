from __future__ import annotations

import gc
import sys

from fsm import Machine, State, first, sleep


class Racing(State):
    async def run(self) -> None:
        await first(self.sleep(1), self.until(lambda: False))


def test_a_machine_that_is_dropped_in_mid_race_is_collected_quietly(monkeypatch):
    gc.collect()
    complaints = []
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    Machine(Racing).start()
    gc.collect()
    assert not complaints


def test_so_is_one_whose_inner_coroutine_the_collector_closes_first():
    async def wait() -> None:
        await sleep(1)

    async def race() -> None:
        await first(inner)

    class Nested(State):
        async def run(self) -> None:
            await outer

    inner, outer = wait(), race()
    Machine(Nested).start()
    inner.close()
    outer.close()
    assert inner.cr_frame is outer.cr_frame is None
