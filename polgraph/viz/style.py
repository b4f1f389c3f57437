"""The colours of all pictures.

The palette for series is based on that of Okabe and Ito, which colour-blind readers can tell apart.
"""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Reals

BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
GREY = "#7d8590"
INK = "#22262b"  # Text and outlines.
FAINT_INK = "#59616c"  # Notes and other secondary text.
SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, INK)

# Colour ramps, from low to high. Each is monotonic in lightness, or on either side of its middle.
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
TILE_POWER_RAMP = ("#566178", "#828a9b", "#b3b0ad", "#e3d3a4", "#fbeeb0", "#fffde8")
LEAKAGE_RAMP = ("#efdcea", "#d698c2", "#a8509c", "#4d1466")
HANDEDNESS_RAMP = (GREEN, INK, "#e0449b")  # Left-hand, linear, right-hand.
THETA_SHARE_RAMP = (ORANGE, "#f0f0ec", BLUE)  # All φ, half, all θ.


def rgb(colour: str) -> Reals:
    """Red, green and blue from 0 to 1, of a colour written "#rrggbb"."""
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


def interpolate_ramp(ramp: Sequence[str], fractions: Reals) -> Reals:
    """The colours (..., 3) at `fractions` from 0 to 1 along a ramp of evenly spaced colours."""
    stops = np.linspace(0, 1, len(ramp))
    red_green_blue = np.array([rgb(colour) for colour in ramp]).T
    return np.stack([np.interp(fractions, stops, component) for component in red_green_blue], axis=-1)


def series_colour(index: int) -> str:
    """The colour of the curve with this index in a plot. The colours repeat."""
    return SERIES[index % len(SERIES)]


def port_number(port: str, default: int) -> int:
    """The number in a port's name such as "rx/1", or `default` if it has none.

    Colours follow this number and not the port's index, so that they stay when other ports are left out.
    """
    number = port.rpartition("/")[2]
    return int(number) if number.isdecimal() else default


def link_colour(rx: int, tx: int) -> str:
    """The colour of the link between the ports with these numbers.

    Ports usually come in pairs of polarizations. The four links of a 2×2 block get four colours, and
    neighbouring blocks take the two halves of the palette in turn, like the squares of a chessboard.
    """
    index_in_block = 2 * (rx % 2) + tx % 2
    palette_half = (rx // 2 + tx // 2) % 2
    return SERIES[index_in_block + 4 * palette_half]
