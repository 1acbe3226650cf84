"""The colours of one table's paint, which are never quite those of the rules."""

import colorsys
from collections.abc import Mapping

import numpy as np

_SATURATION = (0.55, 1.0)  # of the rules' own, for the whole table
_EACH_SATURATION, _BRIGHTNESS = (0.92, 1.08), (0.8, 1.1)
_HUE_DEG = 6.0


def draw_paint(colours: Mapping[str, str], random: np.random.Generator) -> dict[str, str]:
    """Each #rrggbb colour, faded and shifted at random."""
    fade, painted = random.uniform(*_SATURATION), {}
    for name, colour in colours.items():
        hue, saturation, value = colorsys.rgb_to_hsv(*(c / 255 for c in bytes.fromhex(colour[1:])))
        hue += random.uniform(-_HUE_DEG, _HUE_DEG) / 360
        saturation = min(saturation * fade * random.uniform(*_EACH_SATURATION), 1.0)
        value = min(value * random.uniform(*_BRIGHTNESS), 1.0)
        rgb = colorsys.hsv_to_rgb(hue % 1, saturation, value)
        painted[name] = "#" + bytes(round(255 * c) for c in rgb).hex()
    return painted
