"""The device services in the live runner, and the simulator's servers at the far end."""

import threading
import time

from bus import Broker, Client, private_address
from bus.runners.live import LiveRunner
from dragonbus.config import load_config
from dragonbus.launch.process_list import with_simulated_devices
from services import topics

DEVICE_SERVICES = ("cand", "rangefinder", "recognizer")
DEVICE_LAMPS = ("can", "rangefinder", "camera")


def config_with_camera(*overrides):
    camera = "services.recognizer=services.recognizer:Recognizer"
    return with_simulated_devices(load_config("reference", [camera, *overrides], check=False))


class LiveDevices:
    def __init__(self, config):
        self.config = config
        self.lamps = {}
        self._running = {}

    def __enter__(self):
        self.broker = Broker(private_address()).__enter__()
        self.client = Client("test", self.broker.address, wait=60)
        self.client.subscribe(topics.HEALTH, lambda lamp: self.lamps.update({lamp.part: lamp}))
        return self

    def __exit__(self, *_):
        self.stop(*self._running)
        self.client.close()
        self.broker.__exit__(None, None, None)

    def start(self, *names):
        for name in names:
            runner = LiveRunner(self.config.spec(name), address=self.broker.address)
            self._running[name] = runner, threading.Thread(target=runner.run, daemon=True)
            self._running[name][1].start()

    def stop(self, *names):
        for name in names:
            runner, thread = self._running.pop(name)
            runner.stop()
            thread.join()

    def wait(self, condition):
        """Seconds until it held."""
        began = time.monotonic()
        while not condition():
            assert time.monotonic() - began < 90, self.lamps
            time.sleep(0.005)
        return time.monotonic() - began

    def wait_for(self, level, *parts):
        def lit(part):
            return part in self.lamps and self.lamps[part].level == level

        return self.wait(lambda: all(map(lit, parts)))

    def wait_for_sim(self):
        def is_ready():
            return any(
                p.name == "sim" and p.ready and p.alive for p in self.client.registry().processes
            )

        self.wait(is_ready)
