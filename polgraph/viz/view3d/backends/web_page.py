"""A Drawing on a web page that needs nothing else: no network, and no OpenGL where it is written.

pyvista's own export must render first, and loses labels and legends, so viewer.js draws instead.
"""

import base64
import hashlib
import json
import zlib
from collections.abc import Collection
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from polgraph._util import files
from polgraph.errors import PolgraphError
from polgraph.viz.view3d.picture import GAINS, VIEW_ANGLE_DEG, Drawing, Panel, Scale, Shape, Swatches


def picture_path(path: files.PathLike, suffixes: Collection[str] = (".png", ".html")) -> Path:
    """A path that can be written, with one of these suffixes."""
    target = files.writable(path)
    if target.suffix.lower() not in suffixes:
        raise PolgraphError(f"Cannot write {str(target)!r}: its name must end in {' or '.join(suffixes)}.")
    return target


def document(title: str, body: str) -> str:
    """A whole page. Its policy lets no script run but the viewer, and nothing be fetched."""
    script, sheet = (
        resources.files("polgraph.viz.view3d.backends").joinpath(name).read_text("utf-8")
        for name in ("viewer.js", "page.css")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title><link rel="icon" href="data:,">\n'
        f"<style>{sheet}</style></head>\n<body>{body}\n<script>{script}</script></body></html>\n"
    )


def write(path: files.PathLike, text: str) -> None:
    """Write a page, whole or not at all."""
    with files.atomic(path) as draft:
        draft.write_bytes(text.encode("utf-8", errors="replace"))


def save_view(drawing: Drawing, path: files.PathLike, shown: Collection[str]) -> None:
    """Write a page that holds the view alone."""
    write(path, _alone(drawing, shown))


def in_frame(drawing: Drawing, shown: Collection[str]) -> str:
    """The view for a notebook's cell."""
    look = "width:100%;height:640px;border:0"
    return (
        f'<iframe sandbox="allow-scripts" style="{look}" srcdoc="{escape(_alone(drawing, shown))}"></iframe>'
    )


def viewer(drawing: Drawing, shown: Collection[str]) -> str:
    """The panels, switches and legend, as a part of a page."""
    aspect = 1.45 if len(drawing.panels) == 1 else 1.1
    camera, blob = drawing.camera(aspect), bytearray()
    known: dict[int, dict[str, Any]] = {}

    def packed(name: str, mesh: Shape) -> dict[str, Any]:
        if id(mesh) not in known:
            points = (mesh.points - camera.target) / camera.distance
            colours = np.column_stack([mesh.colours, np.full(len(points), mesh.opacity)])
            known[id(mesh)] = {
                "layer": name,
                "start": len(blob),
                "points": len(points),
                "cells": mesh.cells.shape,
            }
            known[id(mesh)] |= {"clear": mesh.opacity < 1, "oneSided": mesh.one_sided}
            blob.extend(points.astype("<f4").tobytes() + np.round(255 * colours).astype("u1").tobytes())
            # Steps from one index to the next are small and repeat, so they pack well.
            blob.extend(np.diff(mesh.cells.ravel(), prepend=0).astype("<i4").tobytes())
        return known[id(mesh)]

    scene = {
        "side": drawing.side,
        "angle": VIEW_ANGLE_DEG,
        "aspect": aspect,
        "panels": [
            [
                packed(name, mesh)
                for name, layer in each.layers.items()
                for mesh in layer.meshes.values()
                if len(mesh.cells)
            ]
            for each in drawing.panels
        ],
    }
    data = base64.b64encode(zlib.compress(blob, 4)).decode()
    layers = drawing.panels[0].layers
    panels = "".join(_panel(each, camera.target, camera.distance) for each in drawing.panels)
    switches = "".join(
        f'<label><input type="checkbox" value="{name}"{" checked" * (name in shown)}>{name}</label>'
        for name in layers
    )
    keys = "".join(
        f'<div data-layer="{" ".join(names)}" data-unless="{layers[names[0]].covered_by}">{_key(key)}</div>'
        for key, names in drawing.keys(layers)
    )
    return (
        f'<div class="viewer" data-scene="{escape(json.dumps(scene))}" data-meshes="{data}">'
        f'<div class="panels">{panels}</div>'
        f'<aside>{keys}<p class="note">{escape(" ".join(drawing.notes))}</p></aside>'
        f'<nav>{switches}<span class="note">Drag to turn, shift-drag to move, scroll to zoom, '
        "double-click to reset.</span></nav></div>"
    )


def _alone(drawing: Drawing, shown: Collection[str]) -> str:
    return document("polgraph view", f'<main class="alone">{viewer(drawing, shown)}</main>')


def _panel(panel: Panel, target: Any, distance: float) -> str:
    labels = "".join(
        f'<span class="label{" boxed" * label.boxed}" data-layer="{name}" style="--colour:{label.colour}" '
        f'data-at="{((label.position - target) / distance).round(6).tolist()}">{escape(label.text)}</span>'
        for name, layer in panel.layers.items()
        for label in layer.labels
    )
    gains = "".join(f"<tr><td>{escape(link)}</td><td>{level}</td></tr>" for link, level in panel.gains)
    heading = f"<caption>{GAINS}</caption>" * bool(gains)
    return (
        f'<div class="panel"><canvas role="img" aria-label="3D view"></canvas>{labels}'
        f'<h3>{escape(panel.title)}</h3><table class="gains">{heading}{gains}</table></div>'
    )


def _key(key: Swatches | Scale) -> str:
    title = f"<h4>{escape(key.title)}</h4>"
    if isinstance(key, Swatches):
        rows = ((*words.partition("\n")[::2], colour) for words, colour in key.colours.items())
        return title + "".join(
            f'<div class="swatch"><i style="background:{colour}"></i>'
            f"{escape(name)}<small>{escape(detail)}</small></div>"
            for name, detail, colour in rows
        )
    if key.colours:
        look = f"background:linear-gradient(90deg,{','.join(key.colours)})"
    else:
        widths = list(enumerate(40 * key.width(np.linspace(key.low, key.high, 11))))
        rim = [f"{10 * n}% {50 + sign * w:.0f}%" for sign in (1, -1) for n, w in widths[::sign]]
        look = f"background:#59616c;clip-path:polygon({','.join(rim)})"
    ticks = "".join(f"<span>{escape(words)}</span>" for words in key.ticks)
    return f'{title}<div class="scale" style="{look}"></div><div class="ticks">{ticks}</div>'
