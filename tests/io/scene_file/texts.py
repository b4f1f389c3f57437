"""A small scene file that the tests vary."""

import re

import pytest

import polgraph as pg

ROOM = """\
format = 1

[band]
start = "2 GHz"
stop = "3 GHz"
points = 201

[room]
size = [5, 4, 2.5]

[[transmitter]]
name = "tx"
position = [1, 1, 2]

[[receiver]]
name = "rx"
position = [3, 2, 1]
tilts_deg = [0, 90]

[model]
kind = "random"
gain = 0.7
"""
PANEL = """\
v 0 0 0
v 1 0 0
v 1 0 1
v 0 0 1
usemtl Paint.001
f 1 2 3
usemtl itu_brick
f 1 3 4
"""


def written(folder, text=ROOM):
    (folder / "panel.obj").write_text(PANEL)
    (path := folder / "room.toml").write_text(text, encoding="utf-8")
    return path


def refused(*parts):
    """Expect an error that says these things, in this order."""
    return pytest.raises(pg.PolgraphError, match=".*".join(map(re.escape, parts)))
