import pytest

from bus import InputError, Lockstep, Message, Service, ServiceSpec, Topic, every, on
from dragonbus.config import load_config
from dragonbus.matches.faults import RESTART_DELAY, inject, parse_faults, playing_overrides


class Count(Message):
    number: int


PLAIN, SURE = Topic("test/plain", Count), Topic("test/sure", Count, reliable=True)


class Counter(Service[None]):
    def start(self):
        self.number = 0

    @every(0.01)
    def count(self):
        self.number += 1
        self.publish(PLAIN, Count(self.number))
        self.publish(SURE, Count(self.number))


class Listener(Service[None]):
    def start(self):
        self.began, self.plain, self.sure, self.ages = self.now, [], [], []

    @on(PLAIN)
    def hear_plain(self, count):
        self.plain.append(count.number)
        self.ages.append(self.age(PLAIN))

    @on(SURE)
    def hear_sure(self, count):
        self.sure.append(count.number)


def faulty(fault, seed=0):
    runner = Lockstep([ServiceSpec("cand", Counter, None), ServiceSpec("guard", Listener, None)])
    config = load_config("eurobot2009", [f"match.seed={seed}", "match.duration=10"], check=False)
    inject(runner, config, [fault])
    return runner


def heard(fault, seed=0):
    runner = faulty(fault, seed)
    runner.run(12.0)
    return runner.service("guard")


def test_loss_takes_a_tenth_and_spares_what_is_reliable():
    listener = heard("message_loss")
    assert 0.87 < len(listener.plain) / 1200 < 0.93
    assert listener.sure[:1150] == list(range(1, 1151))
    assert heard("message_loss").plain == listener.plain != heard("message_loss", 1).plain


def test_delay_is_bounded_and_keeps_the_order():
    listener = heard("message_delay")
    assert listener.plain[:1150] == list(range(1, 1151))
    assert 0.05 < max(listener.ages) < 0.0601


def test_a_crashed_service_comes_back():
    assert 2 + RESTART_DELAY < heard("service_crash:guard").began < 8 + RESTART_DELAY


def test_crashing_a_service_that_is_down_changes_nothing():
    runner = faulty("service_crash:guard")
    runner.kill("guard", restart_after=11.0)
    runner.run(12.0)
    assert runner.service("guard").began == 11.0


def test_faults_as_people_type_them():
    faults = parse_faults([" Wheel-Slip, service_crash:Guard", "jammed_lift"])
    assert faults == ["wheel_slip", "service_crash:guard", "jammed_lift"]
    assert 'sim.faults=["wheel_slip", "jammed_lift"]' in playing_overrides(faults)
    with pytest.raises(InputError, match="did you mean 'message_loss'"):
        parse_faults(["message_los"])
