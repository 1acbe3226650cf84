"""A robot that only stands, a tab with no browser, and helpers for pages in a real one."""

import asyncio
import contextlib
import json
import threading

import aiohttp
from playwright.sync_api import expect

from bus import Client
from bus.message import decoder_for
from dragonbus.config import load_config
from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from services import topics
from services.topics import MatchState, PoseEstimate
from tests.system.processes import TIMEOUT, wait_for

WAITING = MatchState("waiting", 0, "green", "line", 90.0)
expect.set_options(timeout=TIMEOUT * 500)


def config_text(*overrides):
    return load_config("reference", overrides, check=False).to_json()


class StandingRobot:
    """Publishes a pose, and notes what others publish."""

    def __init__(self, client):
        self.client, self.publish = client, client.publish
        self.pose = PoseEstimate(1.0, 0.5, 0.0)
        self._heard = []
        client.subscribe_raw("*", self._heard.append)
        client.publish(ROBOT_CONFIG, RobotConfig(config_text()))
        client.publish(topics.MATCH, WAITING)
        client.publish(topics.ROUTE, topics.Route(()))
        client.flush(TIMEOUT)

    def envelopes(self, topic):
        return [each for each in list(self._heard) if each.publication.topic == topic.name]

    def heard(self, topic):
        return [decoder_for(topic.type)(each.payload) for each in self.envelopes(topic)]

    def wait(self, topic, condition=lambda message: True):
        return wait_for(lambda: [m for m in self.heard(topic) if condition(m)], topic.name)[-1]


@contextlib.contextmanager
def standing_robot(address):
    with Client("robot", address, wait=TIMEOUT) as client:
        robot, done = StandingRobot(client), threading.Event()

        def stand():
            while not done.wait(0.1):
                if robot.pose:
                    client.publish(topics.POSE, robot.pose)

        thread = threading.Thread(target=stand)
        thread.start()
        try:
            yield robot
        finally:
            done.set()
            thread.join()


class BareTab:
    """Speaks to the server as the page does."""

    def __init__(self, url, **watch):
        self.topics, self.sections, self.notices, self.now = {}, {}, [], 0.0
        self._url, self._watch = url, watch
        self._runner = asyncio.Runner()

    def __enter__(self):
        async def connect():
            self._session = aiohttp.ClientSession()
            self._socket = await self._session.ws_connect(self._url + "socket")

        self._runner.run(connect())
        self.send("watch", **self._watch)
        return self

    def __exit__(self, *_):
        self._runner.run(self._session.close())
        self._runner.close()

    def send(self, do, **fields):
        self.send_text(json.dumps({"do": do, **fields}))

    def send_text(self, text):
        self._runner.run(self._socket.send_str(text))

    def read(self, timeout=TIMEOUT, acknowledge=True):
        update = self._runner.run(self._socket.receive_json(timeout=timeout))
        if update["anew"]:
            self.topics.clear()
        self.topics |= {name: message.get("data") for name, message in update["topics"].items()}
        self.sections |= update["sections"]
        self.notices += update["notices"]
        self.now = update["now"]
        if acknowledge:
            self.send("ack")
        return update

    def until(self, condition):
        return wait_for(lambda: self.read() and condition(), "the tab")

    def connected(self):
        self.until(
            lambda: not self.sections["status"]["trouble"] and self.sections["setup"]["name"]
        )


class Pages:
    def __init__(self, browser):
        self.errors = []
        self._browser, self._contexts = browser, []

    def open(self, url, width=960, height=640, **options):
        context = self._browser.new_context(viewport={"width": width, "height": height}, **options)
        context.set_default_timeout(TIMEOUT * 500)
        self._contexts.append(context)
        page, origin = context.new_page(), "/".join(url.split("/")[:3])
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda r: r.url.startswith(origin) or self.errors.append(r.url))
        page.goto(url)
        return page

    def close(self):
        for context in self._contexts:
            context.close()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def reading(page, name):
    return page.locator(f'[data-reads="{name}"] b')


def pixel_finder(page):
    """From the table's metres to the page's pixels, as the pointer's readout tells it."""
    expect(page.locator(".ruler")).to_be_visible()
    box, shown, seen = page.locator("#field").bounding_box(), "", []
    left, middle = round(box["x"]) + 50, round(box["y"] + box["height"] / 2)
    for x in (left, left + 200):
        page.mouse.move(x, middle)
        expect(reading(page, "Pointer")).not_to_have_text(shown)
        shown = reading(page, "Pointer").inner_text()
        seen.append([float(part) for part in shown.split(",")])
    (x0, y0), (x1, _) = seen
    scale = 200 / (x1 - x0)
    return lambda x, y: (left + (x - x0) * scale, middle - (y - y0) * scale)


def colour_at(page, pixel):
    """Red, green and blue of the field at a pixel of the page."""
    script = """(canvas, [x, y]) => {
        const box = canvas.getBoundingClientRect();
        return [...canvas.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data];
    }"""
    return tuple(page.locator("#field").evaluate(script, list(pixel))[:3])
