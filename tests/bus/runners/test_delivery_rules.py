"""Every delivery rule, on the live and on the lockstep runner.

A bound that a busy machine could break is checked in lockstep alone (`rig.exact`).
"""

import contextlib
import itertools

import msgspec
import numpy as np
import pytest

from bus import BusError, Float32Array, Goal, Message, MessageError, Topic, serves
from tests.bus.runners.rigs import LiveRig, LockstepRig, Scripted
from tests.bus.support import LATCHED, OTHER, PATH_VARIABLE, PLAIN, RELIABLE, Number

COUNT = Goal("test/count", Number, Number)


@pytest.fixture(params=["lockstep", "direct", pytest.param("broker", marks=pytest.mark.slow)])
def rig(request, monkeypatch):
    monkeypatch.setenv(PATH_VARIABLE, request.param)
    with contextlib.closing(LockstepRig() if request.param == "lockstep" else LiveRig()) as made:
        yield made


class Heard(list):
    """Numbers, with the info of each."""

    def __init__(self):
        self.infos = []

    def on(self, service):
        return lambda m: (self.infos.append(service.info), self.append(m.n))


def listener(rig, topic, name="listener", **options):
    heard = Heard()
    heard.service = rig.add(name, lambda s: s.subscribe(topic, heard.on(s), **options))
    return heard


def say(rig, service, topic, *values, strength=0):
    rig.act(service, lambda: [service.publish(topic, Number(n), strength=strength) for n in values])


def beat(service, topic, strength=0):
    counter = itertools.count()
    service.repeat(0.02, lambda: service.publish(topic, Number(next(counter)), strength=strength))


def wheel(persistence):
    return Topic("wheel", Number, exclusive=True, persistence=persistence)


def number_type(*fields):
    return msgspec.defstruct("Number", fields, bases=(Message,))


def test_every_subscriber_gets_each_message_with_its_info(rig):
    first, second = listener(rig, PLAIN), listener(rig, PLAIN, "second")
    say(rig, rig.add("talker"), PLAIN, 5, 6, strength=2)
    rig.wait(lambda: first == second == [5, 6])
    described = [(i.topic, i.type_name, i.publisher, i.strength, i.seq) for i in first.infos]
    assert described == [("test/plain", "Number", "talker", 2, seq) for seq in (1, 2)]
    assert all(info.sent <= info.received for info in first.infos)


def test_a_name_is_not_a_prefix(rig):
    heard, talker = listener(rig, Topic("pose", Number)), rig.add("talker")
    say(rig, talker, Topic("pose_raw", Number), 1)
    say(rig, talker, Topic("pose", Number), 2)
    rig.wait(lambda: heard == [2])


@pytest.mark.parametrize("subscriber_first", [True, False])
def test_a_mismatch_is_reported_on_both_sides(rig, caplog, subscriber_first):
    class Text(Message):
        n: str

    talker, wrong = rig.add("talker"), Topic(LATCHED.name, Text, latched=True)
    heard = listener(rig, LATCHED) if subscriber_first else None
    rig.act(talker, lambda: talker.publish(wrong, Text("one")))
    heard = heard if subscriber_first else listener(rig, LATCHED)

    def reporters():
        return {
            name for name, _, text in caplog.record_tuples if "Text" in text and "Number" in text
        }

    rig.wait(lambda: reporters() == {"dragonbus.talker", "dragonbus.listener"})
    assert heard == []


def test_a_new_field_is_compatible_only_with_a_default(rig):
    heard, talker = listener(rig, PLAIN), rig.add("talker")
    stricter, newer = number_type(("n", int), ("m", int)), number_type(("n", int), ("m", int, 0))
    rig.act(talker, lambda: talker.publish(Topic(PLAIN.name, stricter), stricter(1, 1)))
    rig.act(talker, lambda: talker.publish(Topic(PLAIN.name, newer), newer(2, 2)))
    rig.wait(lambda: heard == [2])


def test_a_pattern_covers_later_topics_but_no_hidden_one(rig):
    heard = []
    rig.add("all", lambda s: s.subscribe_pattern("*/[a-c]?", lambda m: heard.append(m["n"])))
    talker = rig.add("talker")
    for n, name in enumerate(["x/a1", "x/d1", "_x/a1", "x/a12", "y/z/c2"]):
        say(rig, talker, Topic(name, Number), n)
    rig.wait(lambda: heard == [0, 4])


def test_only_a_strictly_stronger_publisher_takes_over(rig):
    topic = wheel(600)
    heard = listener(rig, topic)
    holder, equal, stronger = rig.add("holder"), rig.add("equal"), rig.add("stronger")
    say(rig, holder, topic, 1, strength=1)
    say(rig, equal, topic, 2, strength=1)
    say(rig, holder, topic, 3, strength=1)
    say(rig, stronger, topic, 4, strength=2)
    say(rig, holder, topic, 5, strength=1)
    say(rig, stronger, topic, 6, strength=2)
    rig.wait(lambda: heard == [1, 3, 4, 6])


def test_after_its_persistence_the_strongest_other_that_is_still_valid_takes_over(rig):
    heard = listener(rig, wheel(1))
    talkers = [rig.add(name) for name in ("holder", "weak", "heir", "expired")]
    for talker, n, persistence in zip(talkers, (9, 1, 2, 3), (1.5, 600, 600, 0), strict=True):
        say(rig, talker, wheel(persistence), n, strength=n)
    rig.wait(lambda: heard == [9, 2])
    gap = heard.infos[1].received - heard.infos[0].received
    assert gap == pytest.approx(1.5) if rig.exact else gap > 1.4999


def test_a_joystick_overrides_and_hands_back(rig):
    heard = listener(rig, wheel(0.2))
    rig.add("motion", lambda s: beat(s, wheel(0.2)))
    rig.wait(lambda: heard)
    say(rig, rig.add("joystick"), wheel(0.2), -1, strength=5)
    rig.wait(lambda: -1 in heard[:-1])
    taken, returned = heard.infos[heard.index(-1) :][:2]
    assert returned.publisher == "motion"
    assert returned.received - taken.received > 0.1999


def test_an_early_message_is_postponed_and_replaced(rig):
    heard = listener(rig, PLAIN, min_separation=0.2)
    say(rig, rig.add("talker"), PLAIN, 1, 2, 3, 4)
    rig.wait(lambda: heard == [1, 4])
    assert heard.infos[1].received - heard.infos[0].received > 0.1999


def test_rate_limiting_spares_a_second_subscription(rig):
    rate_limited, whole = Heard(), Heard()

    def start(s):
        s.subscribe(PLAIN, rate_limited.on(s), min_separation=600)
        s.subscribe(PLAIN, whole.on(s))

    rig.add("listener", start)
    say(rig, rig.add("talker"), PLAIN, *range(20))
    rig.wait(lambda: whole == list(range(20)))
    assert rate_limited == [0]


def test_rate_limiting_trips_no_deadline(rig):
    topic, alarms = Topic("scan", Number, deadline=1.2), []
    rig.add("talker", lambda s: beat(s, topic))
    heard = listener(rig, topic, min_separation=1.4, on_deadline=lambda: alarms.append(1))
    rig.wait(lambda: len(heard) == 2)
    assert alarms == []


def test_rate_limiting_lets_no_weaker_publisher_in(rig):
    rig.add("strong", lambda s: beat(s, wheel(1.2), strength=1))
    heard = listener(rig, wheel(1.2), min_separation=1.4)
    rig.wait(lambda: heard)
    rig.add("weak", lambda s: beat(s, wheel(1.2)))
    rig.wait(lambda: len(heard) == 2)
    assert [info.publisher for info in heard.infos] == ["strong", "strong"]


def test_a_deadline_repeats_until_data_resumes(rig):
    topic, events = Topic("scan", Number, deadline=0.1), []

    def start(s):
        events.append(("data", s.now))
        s.subscribe(
            topic,
            lambda _: events.append(("data", s.now)),
            on_deadline=lambda: events.append(("alarm", s.now)),
        )

    rig.add("listener", start)
    rig.wait(lambda: len(events) > 3)
    rig.add("talker", lambda s: beat(s, topic))
    rig.wait(lambda: [kind for kind, _ in events[-10:]] == ["data"] * 10)
    for kind, time in list(events):
        if kind == "data":
            due = time
        else:
            due += 0.1
            assert time == pytest.approx(due) if rig.exact else time > due - 1e-6


def test_pulling_gives_the_newest_value_and_its_age(rig):
    puller, seen = rig.add("puller", lambda s: s.subscribe(PLAIN)), []
    rig.act(puller, lambda: seen.append((puller.latest(PLAIN), puller.age(PLAIN))))
    say(rig, rig.add("talker"), PLAIN, 1, 2)
    rig.wait(lambda: puller.latest(PLAIN) == Number(2))
    rig.act(puller, lambda: puller.after(0.1, lambda: seen.append(puller.age(PLAIN))))
    rig.wait(lambda: len(seen) == 2)
    assert seen[0] == (None, float("inf"))
    assert 0.0999 < seen[1] < (0.1001 if rig.exact else 60)
    assert (puller.latest_info(PLAIN).publisher, puller.latest_info(PLAIN).seq) == ("talker", 2)
    with pytest.raises(BusError, match=r"add test/other to \w+\.reads"):
        puller.age(OTHER)


def test_reliable_messages_come_once_and_in_order(rig):
    heard = listener(rig, RELIABLE)
    say(rig, rig.add("talker"), RELIABLE, *range(3000))
    rig.wait(lambda: heard == list(range(3000)))


def test_one_publishers_order_holds_across_topics(rig):
    heard, topics = [], (PLAIN, RELIABLE, LATCHED, OTHER)
    rig.add("listener", lambda s: s.subscribe_pattern("test/*", lambda m: heard.append(m["n"])))
    talker = rig.add("talker")
    rig.act(talker, lambda: [talker.publish(topics[n % 4], Number(n)) for n in range(40)])
    rig.wait(lambda: heard == list(range(40)))


def test_a_latched_value_outlives_its_publisher_and_precedes_the_first_timer(rig):
    talker, events = rig.add("talker"), []
    say(rig, talker, LATCHED, 1, 2)
    say(rig, talker, PLAIN, 3)
    rig.kill(talker)

    def start(s):
        s.after(0, lambda: events.append("timer"))
        s.subscribe(LATCHED, events.append)
        s.subscribe(PLAIN, events.append)

    rig.add("late", start)
    rig.wait(lambda: events == [Number(2), "timer"])


def test_a_second_subscription_gets_the_latched_value_and_the_first_no_copy(rig):
    talker = rig.add("talker")
    say(rig, talker, LATCHED, 1)
    first, second = listener(rig, LATCHED), Heard()
    service = first.service
    rig.act(service, lambda: service.subscribe(LATCHED, second.on(service)))
    rig.wait(lambda: second == [1])
    say(rig, talker, LATCHED, 2)
    rig.wait(lambda: first == second == [1, 2])


def test_periodic_publishing_does_not_drift(rig):
    heard, begun = listener(rig, RELIABLE), []
    rig.add("talker", lambda s: (begun.append(s.now), beat(s, RELIABLE)))
    rig.wait(lambda: len(heard) >= 40)
    phases = [((info.sent - begun[0]) / 0.02 + 1e-6) % 1 for info in heard.infos[20:]]
    assert sorted(phases)[len(phases) // 4] < (1e-5 if rig.exact else 0.3)


class Patient(Scripted):
    jobs = ()

    @serves(COUNT)
    def take(self, job):
        self.jobs = (*self.jobs, job)


class Instant(Scripted):
    @serves(COUNT)
    def take(self, job):
        job.finish(job.request)


def asking(rig, server_class=Patient):
    server = rig.add("server", service_class=server_class)
    asker = rig.add("asker", lambda s: setattr(s, "goals", s.client(COUNT)))
    return server, asker, []


def test_a_goal_gives_progress_and_then_its_result(rig):
    server, asker, news = asking(rig)
    rig.act(asker, lambda: asker.goals.request(Number(1), news.append, on_progress=news.append))
    rig.wait(lambda: server.jobs)
    rig.act(server, lambda: (server.jobs[0].progress(0.5), server.jobs[0].finish(Number(2))))
    rig.wait(lambda: news == [0.5, Number(2)])


def test_a_time_out_fails_the_call_and_cancels_the_job(rig):
    server, asker, news = asking(rig)
    rig.act(asker, lambda: asker.goals.request(Number(1), news.append, news.append, timeout=0.1))
    rig.wait(lambda: news == ["timed out"] and server.jobs and not server.jobs[0].active)


def test_a_reply_to_a_superseded_goal_is_ignored(rig):
    _, asker, news = asking(rig, Instant)
    rig.act(asker, lambda: [asker.goals.replace(Number(n), news.append) for n in (1, 2)])
    rig.wait(lambda: news == [Number(2)])


def test_a_restarted_server_fails_the_open_calls(rig):
    server, asker, news = asking(rig)
    rig.act(asker, lambda: asker.goals.request(Number(1), news.append, news.append))
    rig.wait(lambda: server.jobs)
    rig.kill(server)
    rig.add("server", service_class=Patient)
    rig.wait(lambda: news == ["the server restarted"])


def test_no_subscriber_can_change_what_another_hears(rig):
    class Bag(Message):
        items: tuple[list[int], ...]

    class Sweep(Message):
        ranges: Float32Array

    bag, sweep, heard = Topic("bag", Bag), Topic("sweep", Sweep), []

    def start(s):
        s.subscribe(bag, lambda m: heard.append(m.items[0].pop()))
        s.subscribe(sweep, lambda m: heard.append(m.ranges.flags.writeable))

    rig.add("first", start)
    talker = rig.add("second", start)
    rig.act(talker, lambda: talker.publish(bag, Bag(([1, 2],))))
    rig.wait(lambda: heard == [2, 2])
    rig.act(talker, lambda: talker.publish(sweep, Sweep(np.zeros(3))))
    rig.wait(lambda: heard == [2, 2, False, False])


def test_what_can_be_published_can_be_read(rig):
    class Mixed(Message):
        count: int
        level: float
        flag: bool
        names: dict[int, str]
        ranges: Float32Array

    topic, typed, plain = Topic("mixed", Mixed), [], []
    rig.add("typed", lambda s: s.subscribe(topic, typed.append))
    rig.add("plain", lambda s: s.subscribe_pattern("*", plain.append))
    good = Mixed(np.int64(3), np.float32(0.5), np.bool_(True), {np.int16(7): "a"}, np.arange(3.0))
    talker = rig.add("talker")

    def publish():
        for field, wrong in [("count", 1.5), ("level", "high"), ("names", {"a": "b"})]:
            with pytest.raises(MessageError, match=rf"\$\.{field}"):
                talker.publish(topic, msgspec.structs.replace(good, **{field: wrong}))
        with pytest.raises(BusError, match="carries Mixed, not Number"):
            talker.publish(topic, Number(1))
        talker.publish(topic, good)

    rig.act(talker, publish)
    rig.wait(lambda: typed and plain)
    assert msgspec.structs.astuple(typed[0])[:4] == (3, 0.5, True, {7: "a"})
    assert typed[0].ranges.dtype == np.float32
    assert (plain[0]["names"], plain[0]["ranges"].tolist()) == ({7: "a"}, [0, 1, 2])
