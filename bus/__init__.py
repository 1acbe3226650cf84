"""Typed publish and subscribe for services that run live, in lockstep and in replay."""

import importlib
from typing import TYPE_CHECKING

from bus.broker import Broker, BrokerSettings
from bus.client import Client
from bus.errors import BacklogFull, BusError, InputError, MessageError
from bus.goals import Call, Goal, GoalClient, Job
from bus.message import Message
from bus.net.address import bus_address, private_address
from bus.port import Port
from bus.registry import ProcessInfo, Registry, TopicInfo
from bus.runners.live import run_service
from bus.runners.lockstep import Lockstep
from bus.service import Service, ServiceSpec, every, on, on_deadline, serves
from bus.settings import NonNegative, Positive, SettingError, Settings, TextFile
from bus.timers import Timer
from bus.topic import Envelope, MessageInfo, Topic

if TYPE_CHECKING:
    from bus.arrays import Float32Array, UInt8Array
else:

    def __getattr__(name: str) -> object:
        if name in ("Float32Array", "UInt8Array"):
            return getattr(importlib.import_module("bus.arrays"), name)
        raise AttributeError(f"module 'bus' has no attribute {name!r}")


__all__ = [
    "BacklogFull",
    "Broker",
    "BrokerSettings",
    "BusError",
    "Call",
    "Client",
    "Envelope",
    "Float32Array",
    "Goal",
    "GoalClient",
    "InputError",
    "Job",
    "Lockstep",
    "Message",
    "MessageError",
    "MessageInfo",
    "NonNegative",
    "Port",
    "Positive",
    "ProcessInfo",
    "Registry",
    "Service",
    "ServiceSpec",
    "SettingError",
    "Settings",
    "TextFile",
    "Timer",
    "Topic",
    "TopicInfo",
    "UInt8Array",
    "bus_address",
    "every",
    "on",
    "on_deadline",
    "private_address",
    "run_service",
    "serves",
]
