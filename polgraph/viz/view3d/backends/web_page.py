"""A Picture on a web page that needs nothing else.

The page is drawn by viewer.js, a small WebGL viewer of polgraph's own, because a report must open offline
as one small file, and be written on a machine without OpenGL. pyvista's export must render first, and
loses the labels and the legend. A general 3D library would have to be fetched or be copied into every page.

This module writes the HTML that viewer.js looks for, and packs the meshes in the format that it reads.
"""

import base64
import hashlib
import json
import zlib
from collections.abc import Collection
from html import escape
from importlib import resources
from pathlib import Path

import numpy as np

from polgraph._util import files
from polgraph.errors import PolgraphError
from polgraph.viz import style
from polgraph.viz.view3d.camera import FIELD_OF_VIEW_DEG, Camera
from polgraph.viz.view3d.legend_entries import Scale, Swatches
from polgraph.viz.view3d.picture import LINK_GAINS_TITLE, ColouredMesh, Label, Panel, Picture

# The width over the height of the panel that the first camera is fitted to. Empirical.
_SINGLE_PANEL_ASPECT = 1.45
_SIDE_BY_SIDE_ASPECT = 1.1
_ZLIB_LEVEL = 4
_MOUSE_HELP = "Drag to turn, shift-drag to move, scroll to zoom, double-click to reset."


def picture_path(path: files.PathLike, suffixes: Collection[str] = (".png", ".html")) -> Path:
    """The path, checked to be writable and to end in one of these suffixes."""
    target = files.writable_path(path)
    if target.suffix.lower() not in suffixes:
        raise PolgraphError(f"Cannot write {str(target)!r}: its name must end in {' or '.join(suffixes)}.")
    return target


def page_html(title: str, body: str) -> str:
    """A whole page around the HTML `body`, with the style sheet and the viewer's script in it.

    Its content security policy lets nothing be fetched, and no script run but the viewer, which it knows
    by its hash. So the page stays harmless whatever names a scene file holds.
    """
    script = _read_resource("viewer.js")
    style_sheet = _read_resource("page.css")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{script_hash}'"
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        # The empty icon keeps the browser from asking for favicon.ico.
        f'<title>{escape(title)}</title><link rel="icon" href="data:,">\n'
        f"<style>{style_sheet}</style></head>\n<body>{body}\n<script>{script}</script></body></html>\n"
    )


def write_page(path: files.PathLike, html: str) -> None:
    """Write a page, whole or not at all."""
    with files.atomic(path) as draft:
        draft.write_bytes(html.encode("utf-8", errors="replace"))


def save_view(picture: Picture, path: files.PathLike, shown: Collection[str]) -> None:
    """Write a page that holds the view alone, with the layers `shown` switched on."""
    write_page(path, _view_page_html(picture, shown))


def iframe_html(picture: Picture, shown: Collection[str]) -> str:
    """The view for a notebook's cell. The frame keeps its styles and its script apart from the notebook's."""
    css = "width:100%;height:640px;border:0"
    page = escape(_view_page_html(picture, shown))
    return f'<iframe sandbox="allow-scripts" style="{css}" srcdoc="{page}"></iframe>'


def viewer_html(picture: Picture, shown: Collection[str]) -> str:
    """The panels, the legend and the layers' switches, as a part of a page."""
    aspect = _SINGLE_PANEL_ASPECT if len(picture.panels) == 1 else _SIDE_BY_SIDE_ASPECT
    camera = picture.camera(aspect)
    packer = _MeshPacker(camera)
    scene = {
        "side": picture.view_angles,
        "angle": FIELD_OF_VIEW_DEG,
        "aspect": aspect,
        "panels": [packer.add_panel(panel) for panel in picture.panels],
    }
    panels = "".join(_panel_html(panel, camera) for panel in picture.panels)
    switches = "".join(_switch_html(name, is_on=name in shown) for name in picture.layers)
    notes = escape(" ".join(picture.notes))
    return (
        f'<div class="viewer" data-scene="{escape(json.dumps(scene))}" data-meshes="{packer.encoded()}">'
        f'<div class="panels">{panels}</div>'
        f'<aside>{_legend_html(picture)}<p class="note">{notes}</p></aside>'
        f'<nav>{switches}<span class="note">{_MOUSE_HELP}</span></nav></div>'
    )


class _MeshPacker:
    """Packs meshes one after another into the bytes that viewer.js uploads.

    A mesh of n points is, in little-endian order:

    - n × 3 float32: the points, measured from the camera's target in units of its distance, so that single
      precision is enough wherever the building stands;
    - n × 4 uint8: red, green, blue and opacity;
    - an int32 for each corner of each cell: its point's index, less that of the corner before. These
      differences are small and repeat, so they compress well (delta encoding).
    """

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._bytes = bytearray()
        self._headers: dict[ColouredMesh, dict[str, object]] = {}

    def add_panel(self, panel: Panel) -> list[dict[str, object]]:
        """Pack a panel's meshes, and return their headers. A mesh that panels share is packed once."""
        headers = []
        for layer_name, layer in panel.layers.items():
            for mesh in layer.meshes.values():
                if not len(mesh.cells):
                    continue
                if mesh not in self._headers:
                    self._headers[mesh] = self._add_mesh(mesh, layer_name)
                headers.append(self._headers[mesh])
        return headers

    def encoded(self) -> str:
        """All the bytes, compressed and in Base64."""
        return base64.b64encode(zlib.compress(self._bytes, _ZLIB_LEVEL)).decode()

    def _add_mesh(self, mesh: ColouredMesh, layer_name: str) -> dict[str, object]:
        """Append a mesh's bytes, and return the header that says where they are and how to draw them."""
        start = len(self._bytes)
        points = (mesh.points - self._camera.target) / self._camera.distance
        rgba = np.column_stack([mesh.colours, np.full(len(points), mesh.opacity)])
        index_steps = np.diff(mesh.cells.ravel(), prepend=0)
        self._bytes += points.astype("<f4").tobytes()
        self._bytes += np.round(255 * rgba).astype("u1").tobytes()
        self._bytes += index_steps.astype("<i4").tobytes()
        return {
            "layer": layer_name,
            "start": start,
            "points": len(points),
            "cells": mesh.cells.shape,
            "clear": mesh.opacity < 1,
            "oneSided": mesh.one_sided,
        }


def _read_resource(name: str) -> str:
    """The text of a file that is installed beside this module."""
    return resources.files("polgraph.viz.view3d.backends").joinpath(name).read_text("utf-8")


def _view_page_html(picture: Picture, shown: Collection[str]) -> str:
    """A whole page that the view fills."""
    return page_html("polgraph view", f'<main class="alone">{viewer_html(picture, shown)}</main>')


def _panel_html(panel: Panel, camera: Camera) -> str:
    """A canvas, and over it the labels, the title and the table of link gains."""
    labels = "".join(
        _label_html(label, layer_name, camera)
        for layer_name, layer in panel.layers.items()
        for label in layer.labels
    )
    rows = "".join(f"<tr><td>{escape(link)}</td><td>{gain}</td></tr>" for link, gain in panel.link_gains)
    caption = f"<caption>{LINK_GAINS_TITLE}</caption>" if rows else ""
    return (
        f'<div class="panel"><canvas role="img" aria-label="3D view"></canvas>{labels}'
        f'<h3>{escape(panel.title)}</h3><table class="gains">{caption}{rows}</table></div>'
    )


def _label_html(label: Label, layer_name: str, camera: Camera) -> str:
    """A label, which viewer.js moves to where its position appears on the canvas."""
    classes = "label boxed" if label.boxed else "label"
    position = (label.position - camera.target) / camera.distance
    return (
        f'<span class="{classes}" data-layer="{layer_name}" style="--colour:{label.colour}" '
        f'data-at="{position.round(6).tolist()}">{escape(label.text)}</span>'
    )


def _switch_html(layer_name: str, is_on: bool) -> str:
    """The check box of a layer."""
    checked = " checked" if is_on else ""
    return f'<label><input type="checkbox" value="{layer_name}"{checked}>{layer_name}</label>'


def _legend_html(picture: Picture) -> str:
    """The legend of all layers.

    viewer.js shows an entry while any layer of its `data-layer` is on and that of its `data-unless` is off.
    """
    parts = []
    for entry, layer_names in picture.legend(picture.layers):
        covered_by = picture.layers[layer_names[0]].covered_by
        body = _swatches_html(entry) if isinstance(entry, Swatches) else _scale_html(entry)
        parts.append(
            f'<div data-layer="{" ".join(layer_names)}" data-unless="{covered_by}">'
            f"<h4>{escape(entry.title)}</h4>{body}</div>"
        )
    return "".join(parts)


def _swatches_html(swatches: Swatches) -> str:
    """A coloured box and its meaning for each swatch."""
    return "".join(
        f'<div class="swatch"><i style="background:{colour}"></i>'
        f"{escape(name)}<small>{escape(detail)}</small></div>"
        for name, detail, colour in swatches.rows()
    )


def _scale_html(scale: Scale) -> str:
    """A colour bar, or a wedge for a scale of widths, with the ticks below it."""
    if scale.ramp:
        css = f"background:linear-gradient(90deg,{','.join(scale.ramp)})"
    else:
        css = f"background:{style.FAINT_INK};clip-path:polygon({_wedge_outline(scale)})"
    ticks = "".join(f"<span>{escape(tick)}</span>" for tick in scale.ticks)
    return f'<div class="scale" style="{css}"></div><div class="ticks">{ticks}</div>'


def _wedge_outline(scale: Scale) -> str:
    """The corners of a wedge that has the scale's widths, in per cent of its box, as CSS lists them."""
    xs = range(0, 101, 10)
    half_widths = 40 * scale.widths_of(np.linspace(scale.low, scale.high, len(xs)))
    lower_side = [f"{x}% {y:.0f}%" for x, y in zip(xs, 50 + half_widths, strict=True)]
    upper_side = [f"{x}% {y:.0f}%" for x, y in zip(xs, 50 - half_widths, strict=True)]
    return ",".join(lower_side + upper_side[::-1])
