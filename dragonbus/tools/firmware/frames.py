"""The frames of a config as the C templates need them, with names that are safe in C and C++."""

import re
from dataclasses import dataclass

from cantools.database.can import Database, Message, Signal, c_source
from cantools.database.conversion import BaseConversion

from configs.can_defaults import STANDARD_FRAMES
from drivers.can.dbc import FrameCodec, SignalLayout
from drivers.can.frames import EXTENDED, ID_MASK
from services.cand import CanSettings
from services.cand.messages import STANDARD
from services.cand.outputs import OutputFrame
from services.cand.settings import FrameMap

WATCHDOG_MS = 300

_COUNTED = ("Odometry", "MotorOdometry", "WheelCounts12", "WheelCounts34")
_FLOAT_BITS = 22  # a float holds so many, and the half step for rounding
_RESERVED_WORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum errno explicit
    export extern false float for friend goto if inline int linux long mutable namespace new
    noexcept not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast
    stderr stdin stdout struct switch template this thread_local throw true try typedef typeid
    typename typeof union unix unsigned using virtual void volatile wchar_t while xor xor_eq
"""
_RESERVED = frozenset(_RESERVED_WORDS.split())


def _identifier(name: str, taken: set[str]) -> str:
    plain = c_source.camel_to_snake_case(re.sub(r"[^A-Za-z0-9]", "_", name))
    plain = re.sub("_+", "_", plain).strip("_") or "unnamed"
    plain = "n" * plain[0].isdigit() + plain + "_value" * (plain in _RESERVED)
    unique, number = plain, 1
    while unique in taken:
        unique = f"{plain}_{(number := number + 1)}"
    taken.add(unique)
    return unique


def _comment(text: str) -> str:
    """Only characters that cannot end a comment or join it to the next line."""
    return re.sub(r"[^A-Za-z0-9 _.,%()^+-/]|\*", "", text)[:40]


@dataclass(frozen=True)
class Field:
    """A signal, as a member of a struct."""

    name: str
    layout: SignalLayout
    signal: Signal
    wraps: bool
    """It is a counter, of which the frame carries the low bits."""
    rest: float

    @property
    def raw_type(self) -> str:
        return c_source.CodeGenSignal(self.signal).type_name

    @property
    def type(self) -> str:
        if self.layout.kind is float:
            narrow = self.signal.length <= (32 if self.layout.ieee else _FLOAT_BITS)
            return "float" if narrow else "double"
        return "bool" if self.layout.kind is bool else self.raw_type

    @property
    def note(self) -> str:
        layout = self.layout
        stated = not self.wraps and layout.kind is not bool and layout.highest < 1e30
        limits = f"{layout.lowest:.10g} to {layout.highest:.10g}" * stated
        return " ".join(filter(None, (limits or "wraps" * self.wraps, _comment(self.unit))))

    @property
    def unit(self) -> str:
        return self.signal.unit or ""

    def literal(self, value: float) -> str:
        """A constant of the member's type."""
        if self.layout.kind is float:
            return repr(float(value)) + "f" * (self.type == "float")
        if self.layout.kind is bool:
            return "true" if value else "false"
        return f"{int(value)}{'u' * self.type.startswith('u')}{'ll' * (self.signal.length > 32)}"

    @property
    def decoded(self) -> str:
        """The member's value, from the struct `raw`."""
        value, layout = f"raw.{self.name}_raw", self.layout
        if layout.kind is bool:
            return f"{value} != 0"
        if layout.kind is float:
            value = f"({self.type}){value}" + f" * {self.literal(layout.scale)}" * (
                layout.scale != 1
            )
            value += f" + {self.literal(layout.offset)}" * (layout.offset != 0)
        return value

    @property
    def encoded(self) -> str:
        """The raw value before it is cut to a whole number, from the pointer `frame`."""
        value, layout = f"frame->{self.name}", self.layout
        if layout.offset:
            value = f"({value} - {self.literal(layout.offset)})"
        return value + f" / {self.literal(layout.scale)}" * (layout.scale != 1)

    @property
    def rounded(self) -> bool:
        return self.layout.kind is float and not self.layout.ieee

    @property
    def in_range(self) -> str:
        """A test of the variable `value`, which NaN fails; empty if every value passes."""
        low, high = self.layout.lowest_raw, self.layout.highest_raw
        if self.rounded:
            return f"value > {self.literal(low - 1)} && value < {self.literal(high + 1)}"
        if self.layout.ieee:
            low, high = max(low, -1e308), min(high, 1e308)
            return f"value >= {self.literal(low)} && value <= {self.literal(high)}"
        if self.wraps or self.layout.kind is bool:
            return ""
        c_type = c_source.CodeGenSignal(self.signal)
        tests = [f"value >= {self.literal(low)}"] * (low != c_type.minimum_ctype_value)
        tests += [f"value <= {self.literal(high)}"] * (high != c_type.maximum_ctype_value)
        return " && ".join(tests)


@dataclass(frozen=True)
class Frame:
    """A frame, as a struct and a function."""

    name: str
    codec: FrameCodec
    fields: list[Field]
    standard: bool
    """It has the name and the signals of a frame of the reference robot."""
    lasts_ms: int = 0
    """How long a command holds; 0 for ever."""
    once: bool = False

    @property
    def title(self) -> str:
        return _comment(self.codec.name)


def _frame(codec: FrameCodec, taken: set[str], output: OutputFrame | None = None) -> Frame:
    names: set[str] = set()
    rests = output.rest_values if output and output.expires else [0] * len(codec.signals)
    fields = [
        Field(_identifier(layout.name, names), layout, signal, _wraps(codec, layout), rest)
        for layout, signal, rest in zip(codec.signals, codec.definition.signals, rests, strict=True)
    ]
    topic = STANDARD.get(STANDARD_FRAMES.get(codec.name, ""))
    standard = bool(topic and topic.type.__struct_fields__ == codec.names)
    name = _identifier(codec.name, taken)
    if output and output.expires:
        lasts_ms = min(max(WATCHDOG_MS, round(1000 * output.expires)), 2**30)
        return Frame(name, codec, fields, standard, lasts_ms)
    return Frame(name, codec, fields, standard, once=bool(output and not output.output.repeat))


def _wraps(codec: FrameCodec, layout: SignalLayout) -> bool:
    counts = codec.name in _COUNTED or (codec.name == "BasePose" and layout.name == "uptime")
    return counts and layout.kind is int and not layout.limited


def frames_of(settings: CanSettings) -> tuple[list[Frame], list[Frame]]:
    """Those that the board gets, and those that it sends."""
    mapped, taken = FrameMap(settings), set[str]()
    commands = [_frame(output.codec, taken, output) for output in mapped.outputs]
    read = (mapped.dbc[name] for name in mapped.read if _is_fitted(name, mapped))
    return commands, [_frame(codec, taken) for codec in read if codec.id not in mapped.sent]


def _is_fitted(name: str, mapped: FrameMap) -> bool:
    """A lamp may watch for a frame of the reference robot that the config has switched off."""
    return name in mapped.reports or name not in STANDARD_FRAMES


def packing_code(frames: list[Frame]) -> dict[str, str]:
    """cantools' header and source. It is given only the bits, and none of the DBC's own text."""
    messages = [
        Message(
            frame.codec.id & ID_MASK,
            frame.name,
            frame.codec.length,
            [_bare(field) for field in frame.fields],
            is_extended_frame=bool(frame.codec.id & EXTENDED),
        )
        for frame in frames
    ]
    names = ("dragonbus_packing.h", "dragonbus_packing.c")
    texts = c_source.generate(Database(messages), "packing", *names, "", False)
    undated = (re.sub(r"(cantools version \S+) .*", r"\1.", text, count=1) for text in texts)
    # An int has 16 bits on an AVR, so cantools' test for a wider sign bit would never hold.
    widened = (text.replace("(1u << ", "(1ul << ") for text in undated)
    return dict(zip(names, widened, strict=False))


def _bare(field: Field) -> Signal:
    signal = field.signal
    conversion = BaseConversion.factory(is_float=signal.is_float)
    place = (signal.start, signal.length, signal.byte_order, signal.is_signed)
    return Signal(f"{field.name}_raw", *place, conversion=conversion)
