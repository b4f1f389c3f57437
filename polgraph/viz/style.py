"""The colours of all pictures. They are those of Okabe and Ito, which colour-blind readers can tell apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polgraph._util.arrays import Reals

BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SKY, PURPLE, INK, GREY = "#56b4e9", "#cc79a7", "#22262b", "#7d8590"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, INK)

# Colour ramps, from low to high. Each is monotonic in lightness, or on either side of its middle.
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
GLOW = ("#566178", "#828a9b", "#b3b0ad", "#e3d3a4", "#fbeeb0", "#fffde8")
LEAKAGE = ("#efdcea", "#d698c2", "#a8509c", "#4d1466")
HANDEDNESS = (GREEN, INK, "#e0449b")
SLANT = (ORANGE, "#f0f0ec", BLUE)


def rgb(colour: str) -> Reals:
    """Red, green and blue from 0 to 1, of a colour written "#rrggbb"."""
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


def ramp(colours: Sequence[str], shares: Any) -> Reals:
    """The colours (..., 3) at `shares` from 0 to 1 along a ramp."""
    stops, table = np.linspace(0, 1, len(colours)), np.array([rgb(each) for each in colours])
    return np.stack([np.interp(shares, stops, channel) for channel in table.T], axis=-1)


def port_number(port: str, place: int) -> int:
    """The number in a name such as "rx/1", which stays with a port when others are left out."""
    number = port.rpartition("/")[2]
    return int(number) if number.isdecimal() else place


def link_colour(rx: int, tx: int) -> str:
    """The colour of the link between the ports with these numbers."""
    return SERIES[2 * (rx % 2) + tx % 2 + 4 * ((rx // 2 + tx // 2) % 2)]


def literal(text: object) -> str:
    """Text that matplotlib and VTK will not read as mathematics."""
    return str(text).replace("$", r"\$")


def signed(value: float, digits: int = 0) -> str:
    """A number with a true minus sign.

    >>> signed(-3.14, 1), signed(-0.01), signed(float("-inf"))
    ('−3.1', '0', '−∞')
    """
    return f"{value:z.{digits}f}".replace("-", "−").replace("inf", "∞")
