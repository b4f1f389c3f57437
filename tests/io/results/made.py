"""A small channel in which every entry differs, so that a mixed-up axis shows."""

import numpy as np

from polgraph.channel.channel import Channel

FREQUENCY = np.linspace(2e9, 2.5e9, 11)
SCENE = {
    "scene.toml": "format = 1\r\n# Büro\r\n".encode(),
    "meshes/wall.stl": bytes(range(256)),
    "empty": b"",
}


def sweeps(runs=3, rx=2, tx=2):
    count = np.arange(1, runs * 11 * rx * tx + 1).reshape(runs, 11, rx, tx)
    return 1e-4 * count * np.exp(0.7j * count)


def channel(runs=3):
    return Channel(sweeps(runs), FREQUENCY, ["büro/0", "büro/1"], ["ap/0", "ap/1"], seed=7, redraws=2)
