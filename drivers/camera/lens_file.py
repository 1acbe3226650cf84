"""The text of a lens file: our own TOML, and the YAML or JSON of OpenCV's and ROS's tools."""

import functools
import math
import re
import tomllib
from typing import Any

from drivers.camera.lens import Lens

VERSION = 1

_LONGEST = 256 * 1024
_MATRIX = ("cameramatrix", "k", "mtx", "intrinsicmatrix", "intrinsics")
_DISTORTION = ("distortion", "distortioncoefficients", "distcoeffs", "distcoeff", "d", "dist")
_OURS = ("version", "model", "pixels", "fx", "fy", "cx", "cy", "distortion")
_FISHEYE = {
    **dict.fromkeys(("pinhole", "plumb_bob", "rational_polynomial", "radtan", "opencv"), False),
    **dict.fromkeys(("fisheye", "equidistant", "opencv_fisheye"), True),
}


def lens_text(lens: Lens, comment: str) -> str:
    """As `dragonbus lens` writes it."""
    return (
        f"# {comment}\nversion = {VERSION}\n"
        f'model = "{"fisheye" if lens.fisheye else "pinhole"}"\n'
        f"pixels = {list(lens.pixels)}\n"
        + "".join(f"{name} = {getattr(lens, name):.4f}\n" for name in ("fx", "fy", "cx", "cy"))
        + f"distortion = [{', '.join(f'{value:.8f}' for value in lens.distortion)}]\n"
    )


@functools.lru_cache(maxsize=16)
def parse_lens(text: str, pixels: tuple[int, int]) -> Lens:
    """The lens for pictures of that size. Raises ValueError with the cause."""
    if len(text) > _LONGEST:
        raise ValueError(f"a lens file has at most {_LONGEST // 1024} KiB")
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if text.lstrip().startswith("<"):
        raise ValueError("XML is not read; give OpenCV a file name that ends in .yml")
    ours = re.search(r"(?m)^[ \t]*\w+[ \t]*=", text)
    keys = _read_toml(text) if ours else _read_yaml(text)
    if ours:
        fx, fy, cx, cy = (_numbers(keys, (name,), (1,))[0] for name in ("fx", "fy", "cx", "cy"))
    else:
        fx, _, cx, _, fy, cy, *_ = _numbers(keys, _MATRIX, (9,), "camera_matrix")
    model = str(keys.get("distortionmodel", keys.get("model", "pinhole"))).lower()
    if model not in _FISHEYE:
        raise ValueError(f"the model {model[:40]!r} is not one of: {', '.join(_FISHEYE)}")
    fisheye = _FISHEYE[model] or str(keys.get("fisheyemodel")).lower() in ("1", "true")
    counts = (4,) if fisheye else (0, 4, 5, 8, 12, 14)
    distortion = _numbers(keys, _DISTORTION, counts, "distortion" + "_coefficients" * (not ours))
    if len(distortion) == 4 and not keys.keys() & ("distortionmodel", "model", "fisheyemodel"):
        raise ValueError(
            "4 distortion coefficients may be a fisheye's or a pinhole's; add the line "
            "`distortion_model: fisheye` or `distortion_model: pinhole`"
        )
    size = _size(keys)
    width, height = size or pixels
    if not (min(fx, fy) > 1 and 0.5 < fx / fy < 2):
        raise ValueError(f"focal lengths of {fx:g} and {fy:g} pixels cannot be true")
    off_centre = max(abs(cx / width - 0.5), abs(cy / height - 0.5))
    if off_centre > (0.5 if size else 0.12):
        raise ValueError(
            f"its centre ({cx:.0f}, {cy:.0f}) does not suit a resolution of {width} x {height}; "
            "give the true image_width and image_height in the file"
        )
    return Lens((width, height), fx, fy, cx, cy, distortion, fisheye).resized(pixels)


def _read_toml(text: str) -> dict[str, Any]:
    try:
        keys = {name.lower(): value for name, value in tomllib.loads(text).items()}
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"not valid TOML: {error}") from None
    if str(keys.get("version", VERSION)) != str(VERSION):
        raise ValueError(f"lens version {keys['version']!r} is unknown; this reads {VERSION}")
    if wrong := [name for name in (*keys, *_OURS) if (name in keys) != (name in _OURS)]:
        cause = "is unknown" if wrong[0] in keys else "is missing"
        raise ValueError(f"the key {wrong[0]!r} {cause}; a lens file has {', '.join(_OURS)}")
    return keys


def _read_yaml(text: str) -> dict[str, Any]:
    import yaml

    # OpenCV's first line is no valid YAML, and its older versions leave out the space after a key.
    text = re.sub(r"(?m)^%YAML.*", "", text).replace("\t", " ")
    text = re.sub(r"\b(rows|cols|dt|data):(?=\S)", r"\1: ", text)
    try:
        for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
            if isinstance(event, yaml.AliasEvent) or count > 50_000:
                raise ValueError("a lens file has no YAML aliases, and at most 50000 values")
        tree = next(yaml.load_all(text, yaml.BaseLoader), None)  # plain strings, whatever the tags
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).replace('"<unicode string>", ', "").split())
        raise ValueError(f"not valid YAML: {cause[:200]}") from None
    if not isinstance(tree, dict):
        raise ValueError("not a lens file; make one with `dragonbus lens`")
    return {str(name).lower().replace("_", ""): value for name, value in tree.items()}


def _size(keys: dict[str, Any]) -> tuple[int, int] | None:
    both = ("pixels", "size", "imagesize", "resolution", "cameraresolution")
    if keys.keys() & both:
        width, height = _numbers(keys, both, (2,))
    elif keys.keys() & ("imagewidth", "width"):
        (width,) = _numbers(keys, ("imagewidth", "width"), (1,), "image_width")
        (height,) = _numbers(keys, ("imageheight", "height"), (1,), "image_height")
    else:
        return None
    if min(width, height) < 16:
        raise ValueError(f"a resolution of {width:g} x {height:g} cannot be true")
    return round(width), round(height)


def _numbers(
    keys: dict[str, Any], names: tuple[str, ...], counts: tuple[int, ...], label: str = ""
) -> tuple[float, ...]:
    """The numbers under the first of these names, be they a list, rows or an OpenCV matrix."""
    label = label or names[0]
    value = next((keys[name] for name in names if name in keys), None)
    if value is None:
        raise ValueError(f"it has no {label}")
    values: list[Any] = [value.get("data") if isinstance(value, dict) else value]
    for _ in range(3):
        values = [x for each in values for x in (each if isinstance(each, list) else [each])]
    try:
        numbers = tuple(map(float, values))
    except (TypeError, ValueError, OverflowError):
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{label}: expected finite numbers")
    if len(numbers) not in counts:
        wanted = " or ".join(map(str, counts))
        raise ValueError(f"{label}: expected {wanted} numbers, not {len(numbers)}")
    return numbers
