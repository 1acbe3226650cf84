"""CURVE keys and their files. The broker's file lists who may connect, and in what role."""

import json
import os
import re
import tempfile
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
import zmq

from bus.errors import InputError, writing

Role = Literal["watch", "control"]
Z85 = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]
BROKER_FILE = "broker.key"
_MAX_FILE_BYTES = 1024 * 1024


class Grant(msgspec.Struct, frozen=True):
    public: Z85
    role: Role


class _KeyFile(msgspec.Struct, frozen=True, tag_field="kind"):
    version: Literal[1]
    public: Z85
    secret: Z85

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.public}>"  # keeps the secret out of tracebacks


class BrokerKey(_KeyFile, frozen=True, tag="broker"):
    clients: dict[str, Grant]


class ClientKey(_KeyFile, frozen=True, tag="client"):
    broker: Z85


K = TypeVar("K", BrokerKey, ClientKey)


def read_key(path: Path, kind: type[K]) -> K:
    try:
        with path.open("rb") as file:
            mode = os.fstat(file.fileno()).st_mode
            content = file.read(_MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        key = msgspec.convert(json.loads(content), BrokerKey | ClientKey)
        if zmq.curve_public(key.secret.encode()).decode() != key.public:
            raise ValueError("its two halves do not belong together")
    except UnicodeError:
        raise InputError(f"{path}: not a key file from `dragonbus keys`: it is not text") from None
    except (ValueError, RecursionError, msgspec.ValidationError, zmq.ZMQError) as error:
        raise InputError(f"{path}: not a key file from `dragonbus keys`: {error}") from None
    if not isinstance(key, kind):
        wanted = BROKER_FILE if kind is BrokerKey else "a client's key, such as control.key"
        raise InputError(f"{path}: the wrong kind of key; this needs {wanted}")
    if mode & 0o077:
        raise InputError(f"{path}: other users can open this secret key; run chmod 600 on it")
    return key


def update_keys(folder: Path, add: dict[str, Role], revoke: list[str]) -> dict[str, Grant]:
    """Makes the broker's key if it is missing, then adds and revokes clients. Returns them all."""
    broker_path = folder / BROKER_FILE
    if broker_path.exists():
        broker = read_key(broker_path, BrokerKey)
    else:
        broker = BrokerKey(1, *_new_pair(), {})
    for name in revoke:
        if broker.clients.pop(name, None) is None:
            raise InputError(f"{broker_path} lists no key named {name!r}")
    for name in add:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name) or name.lower() == "broker":
            raise InputError(f"key name {name!r} must be letters, digits, _ and -, and not broker")
        if name in broker.clients or ((folder / f"{name}.key").exists() and name not in revoke):
            raise InputError(f"{folder} already has a key named {name}; --revoke {name} ends it")
    with writing(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in revoke:
            (folder / f"{name}.key").unlink(missing_ok=True)
        for name, role in add.items():
            client = ClientKey(1, *_new_pair(), broker.public)
            _write_private(folder / f"{name}.key", client)
            broker.clients[name] = Grant(client.public, role)
        if add or revoke:
            _write_private(broker_path, broker)
    return broker.clients


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _write_private(path: Path, key: _KeyFile) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent)  # readable by its owner alone from the start
    with os.fdopen(handle, "wb") as file:
        file.write(msgspec.json.format(msgspec.json.encode(key)) + b"\n")
    os.replace(draft, path)
