"""The live and the lockstep runner behind one face, so that one suite can test both."""

import queue
import threading
from concurrent.futures import Future

from bus import Client, Lockstep, Service, ServiceSpec, private_address
from bus.runners.live import LiveRunner
from tests.bus.support import TIMEOUT, await_ready, eventually, new_broker


class FakePort:
    """A port that gives whatever it is handed."""

    def __init__(self):
        self.chunks = queue.SimpleQueue()

    def open(self):
        pass

    def read(self, timeout):
        try:
            return self.chunks.get(timeout=timeout)
        except queue.Empty:
            return b""

    def write(self, data):
        pass

    def close(self):
        pass


class Scripted(Service[None]):
    """Does what a test says. Its config is a function that stands for `start`."""

    def start(self):
        self.port, self.actions = FakePort(), []
        self.open_device(f"port of {self.name}", self.port, lambda _: self.actions.pop(0)())
        if self.config:
            self.config(self)


class LockstepRig:
    exact = True

    def __init__(self):
        self._runner = Lockstep()

    def add(self, name, start=None, service_class=Scripted):
        service = self._runner.add(ServiceSpec(name, service_class, start))
        self._runner.run(0)
        return service

    def act(self, service, action):
        self._runner.act(service.name, action)

    def wait(self, condition):
        assert self._runner.run(TIMEOUT, condition)

    def kill(self, service):
        self._runner.kill(service.name)

    def close(self):
        pass


class LiveRig:
    exact = False

    def __init__(self):
        self.address = private_address()
        self.broker = new_broker(self.address).__enter__()
        self.client = Client("test", self.address, wait=TIMEOUT)
        self.failures = []
        self._running = {}

    def launch(self, name, start=None, service_class=Scripted):
        runner = LiveRunner(ServiceSpec(name, service_class, start), address=self.address)
        thread = threading.Thread(target=self._run, args=(runner,), daemon=True)
        self._running[runner.host.service] = (runner, thread)
        thread.start()
        return runner.host.service

    def add(self, name, start=None, service_class=Scripted):
        service = self.launch(name, start, service_class)
        await_ready(self.client, name)
        return service

    def act(self, service, action):
        """Returns once the broker has what the action sent."""
        done = Future()
        session = self._running[service][0]._session

        def perform():
            try:
                action()
                done.set_result(session.sync())
            except BaseException as error:
                done.set_exception(error)

        service.actions.append(perform)
        service.port.chunks.put(b"!")
        token = done.result(TIMEOUT)
        self.wait(lambda: session.synced >= token)

    def wait(self, condition):
        eventually(lambda: self.failures or condition())
        assert not self.failures

    def kill(self, service):
        runner, thread = self._running.pop(service)
        runner.stop()
        thread.join()

    def close(self):
        for runner, _ in self._running.values():
            runner.stop()
        for _, thread in self._running.values():
            thread.join()
        self.client.close()
        self.broker.__exit__()

    def _run(self, runner):
        try:
            runner.run()
        except Exception as error:
            self.failures.append(error)
