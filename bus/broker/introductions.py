"""Keeps the directory by which the processes of this host find each other."""

import contextlib
import os
import secrets

from bus.broker.listeners import log
from bus.broker.routing import Router
from bus.broker.state import Peer
from bus.errors import InputError
from bus.net import wire
from bus.net.directory import BusFolder, Directory, Member
from bus.topic import Subscription


def open_folder(address: str) -> BusFolder | None:
    try:
        return BusFolder(address, create=True)
    except (OSError, InputError) as error:
        log.warning("all traffic goes through the broker: %s", error)
        return None


class Introductions:
    """With no folder, all traffic goes through the broker."""

    def __init__(self, folder: BusFolder | None, router: Router) -> None:
        self.changed = False
        self._folder, self._router = folder, router
        self._run = secrets.randbits(60) | 1
        self.publish()

    def admits(self, about: wire.Introduction) -> bool:
        """Only a process of this user on this host can have read the directory's number."""
        return self._folder is not None and about.direct == self._run

    def came_too_early(self, about: wire.Introduction) -> bool:
        """Whether it may have looked for the directory before that was written."""
        return self._folder is not None and about.direct not in (0, self._run)

    def had_socket(self, session: int) -> bool:
        return self._folder is not None and self._folder.socket(session).exists()

    def forget(self, peer: Peer) -> None:
        self.changed = True
        if self._folder and peer.direct and not _is_alive(peer.about.pid):
            with contextlib.suppress(OSError):
                self._folder.socket(peer.about.session).unlink()

    def publish(self) -> None:
        """Call it before any answer that says that a subscription is in force."""
        self.changed, peers = False, self._router.peers
        if self._folder is None:
            return
        members = {
            peer.about.session: Member(
                [_needs(subscription) for subscription in peer.subscriptions],
                peer.about.deep,
                peer.holds_back_publishers,
            )
            for peer in peers
            if peer.direct
        }
        others = {s.pattern for peer in peers if not peer.direct for s in peer.subscriptions}
        try:
            self._folder.write(
                Directory(self._run, members, sorted({*others, *self._router.histories}))
            )
        except OSError as error:
            log.warning("all traffic now goes through the broker: %s", error)
            self.close()
        for peer in peers:
            if peer.direct:
                peer.direct = self._folder is not None
                if not (
                    peer.outbox.control and peer.outbox.control[-1] == wire.Changed(peer.direct)
                ):
                    self._router.send_control(peer, wire.Changed(peer.direct))

    def close(self) -> None:
        folder, self._folder = self._folder, None
        if folder:
            folder.close()


def _needs(subscription: Subscription) -> Subscription:
    """Only what a publisher needs of it, which keeps the directory small."""
    return Subscription(
        subscription.pattern,
        min_separation=subscription.network_separation,
        history=subscription.history,
        delay=subscription.network_delay,
    )


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (OSError, OverflowError):
        return False
    return True
