"""What the shape of a message type says about all its values."""

import functools
import hashlib

import msgspec.inspect

_IMMUTABLE = {"None", "Bool", "Int", "Float", "Str", "Bytes", "Literal", "Enum", "Union"}
_IMMUTABLE |= {"Tuple", "VarTuple", "Custom"}  # the custom ones are arrays, decoded read-only


def _children(info: msgspec.inspect.Type) -> list[msgspec.inspect.Type]:
    return [
        *getattr(info, "types", ()),
        *getattr(info, "item_types", ()),
        *(getattr(info, n) for n in ("key_type", "value_type", "item_type") if hasattr(info, n)),
    ]


def has_unbounded_depth(info: msgspec.inspect.Type, inside: tuple[type, ...] = ()) -> bool:
    """Whether the type lets a value nest to any depth. If not, no payload needs measuring."""
    if isinstance(info, msgspec.inspect.Metadata):
        return has_unbounded_depth(info.type, inside)
    if fields := getattr(info, "fields", ()):
        cls = getattr(info, "cls")  # noqa: B009  (several unrelated classes have both)
        return cls in inside or any(has_unbounded_depth(f.type, (*inside, cls)) for f in fields)
    return isinstance(info, msgspec.inspect.AnyType) or any(
        has_unbounded_depth(child, inside) for child in _children(info)
    )


def is_immutable(info: msgspec.inspect.Type, inside: tuple[type, ...] = ()) -> bool:
    """Whether no service could change a decoded value, and so affect another that shares it."""
    if isinstance(info, msgspec.inspect.Metadata):
        return is_immutable(info.type, inside)
    if isinstance(info, msgspec.inspect.StructType | msgspec.inspect.NamedTupleType):
        config = getattr(info.cls, "__struct_config__", None)
        if config and (config.dict or not config.frozen):
            return False
        fields = () if info.cls in inside else info.fields
        return all(is_immutable(f.type, (*inside, info.cls)) for f in fields)
    return type(info).__name__.removesuffix("Type") in _IMMUTABLE and all(
        is_immutable(child, inside) for child in _children(info)
    )


def _outline(info: msgspec.inspect.Type, inside: tuple[type, ...]) -> str:
    """A type's shape in words, leaving out every field that has a default."""
    if isinstance(info, msgspec.inspect.StructType | msgspec.inspect.NamedTupleType):
        if info.cls in inside:
            return "self"
        fields = sorted((f for f in info.fields if f.required), key=lambda f: f.encode_name)
        parts = (f"{f.encode_name}:{_outline(f.type, (*inside, info.cls))}" for f in fields)
        return "{" + ",".join(parts) + "}"
    if isinstance(info, msgspec.inspect.CustomType):
        return "array"
    if isinstance(info, msgspec.inspect.Metadata):
        return _outline(info.type, inside)
    children = _children(info)
    name = type(info).__name__.removesuffix("Type").lower()
    return f"{name}[{','.join(_outline(c, inside) for c in children)}]" if children else name


@functools.cache
def fingerprint(message_type: type) -> str:
    """A hash of the required fields, so that a new field with a default changes nothing."""
    outline = _outline(msgspec.inspect.type_info(message_type), ())
    return hashlib.sha256(outline.encode()).hexdigest()[:16]
