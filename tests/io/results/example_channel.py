"""A small channel in which every entry differs, so that a mixed-up axis shows.

The files in format-1/ hold `example_channel()` and `SCENE_FILES`, so neither may change.
"""

import numpy as np

from polgraph.channel.channel import Channel

POINTS = 11
FREQUENCY = np.linspace(2e9, 2.5e9, POINTS)
SCENE_FILES = {
    "scene.toml": "format = 1\r\n# Büro\r\n".encode(),
    "meshes/wall.stl": bytes(range(256)),
    "empty": b"",
}


def example_transfer(runs=3, rx=2, tx=2):
    """Transfer functions (run, frequency, rx, tx)."""
    serial_number = np.arange(1, runs * POINTS * rx * tx + 1).reshape(runs, POINTS, rx, tx)
    return 1e-4 * serial_number * np.exp(0.7j * serial_number)


def example_channel(runs=3):
    return Channel(
        example_transfer(runs), FREQUENCY, rx=["büro/0", "büro/1"], tx=["ap/0", "ap/1"], seed=7, redraws=2
    )
