"""Which of ITU's rows serves a band, and the error that names all the materials for which none does.

Two rows of one material are fits to different measurements, and differ where they meet. A step in ε within a
band would ring through the whole impulse response, so a band takes one row throughout.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.band import Band
from polgraph.errors import PolgraphError, located
from polgraph.scene.itu_table import ITU, ItuRow, known_ranges, octaves_outside
from polgraph.scene.materials import (
    Material,
    MaterialModel,
    extrapolating,
    is_skin,
    layers_of,
    permittivity,
    row_permittivity,
)
from polgraph.scene.objects import SceneObject
from polgraph.units import format_hertz


@dataclass(frozen=True)
class ItuFit:
    """An ITU material that is held to one `row`, at any frequency."""

    row: ItuRow

    def relative_permittivity(self, frequencies: Reals) -> Complexes:
        """ε at frequencies in Hz."""
        return row_permittivity(self.row, frequencies)


def for_band(material: MaterialModel, band: Band) -> MaterialModel:
    """An ITU material as its fit for a band. Any other material without layers keeps its values."""
    if is_skin(material):
        # `check_materials_cover_band` has refused the band, unless the material or the model extrapolates.
        return extrapolating(material)
    name = _itu_name_of(material)
    return material if name is None else ItuFit(_nearest_row(name, band))


def check_materials_cover_band(objects: Iterable[SceneObject], band: Band, extrapolate: bool) -> None:
    """Raise one error for all the ITU materials that are not known over the band, and may not extrapolate.

    `extrapolate` is the model's, which allows it for all.
    """
    owners_by_name: dict[str, list[str]] = {}
    for scene_object in objects:
        for material in _plain_materials(scene_object):
            name = _itu_name_of(material)
            if name is None:
                # Skin has a range too, and so may a user's own class.
                allowed = extrapolating(material) if extrapolate else material
                with located(f"Object {scene_object.name!r}"):
                    permittivity(allowed, np.array([band.start, band.stop]))
            elif not (extrapolate or getattr(material, "extrapolate", False) or _is_known(name, band)):
                owners_by_name.setdefault(name, []).append(scene_object.name)
    if owners_by_name:
        raise PolgraphError(_out_of_range_message(owners_by_name, band), key="band")


def _plain_materials(scene_object: SceneObject) -> Iterator[MaterialModel]:
    """An object's materials, with each stack replaced by those of its layers."""
    for material in scene_object.materials:
        yield from [layer.material for layer in layers_of(material)] or [material]


def _itu_name_of(material: MaterialModel) -> str | None:
    """The name of an ITU material. A user's subclass has none, as it may have another permittivity."""
    return material.itu if type(material) is Material and material.itu in ITU else None


def _octaves_uncovered(row: ItuRow, band: Band) -> float:
    """How far the two edges of a band lie outside a row's range, together."""
    return float(octaves_outside(row, np.array([band.start, band.stop]) / 1e9).sum())


def _nearest_row(name: str, band: Band) -> ItuRow:
    """The first row that holds the whole band, or else the one that comes nearest to it."""
    return min(ITU[name].rows, key=lambda row: _octaves_uncovered(row, band))


def _is_known(name: str, band: Band) -> bool:
    return _octaves_uncovered(_nearest_row(name, band), band) == 0


def _out_of_range_message(owners_by_name: dict[str, list[str]], band: Band) -> str:
    """The materials and the objects that have them, then the remedy in Python and as a scene file's lines."""
    span = format_hertz(band.start)
    if band.stop > band.start:
        span += f" to {format_hertz(band.stop)}"
    lines = [f"The band, {span}, is outside what ITU-R P.2040 gives for these materials:"]
    for name, owners in owners_by_name.items():
        lines.append(f"  {name!r} is known from {_ranges_beside(name, band)} (in {_some_of(owners)})")

    lines += [
        "Give your own values, or extrapolate. For all at once, use pg.SurfacesModel(extrapolate=True), or",
        "--set model.extrapolate=true. For these alone, put in their place in Python:",
    ]
    lines += [f'  pg.Material("{name}", extrapolate=True)' for name in owners_by_name]
    lines.append("In a scene file, paste these tables at the end, or add the key to one that is there:")
    for name in owners_by_name:
        row = _nearest_row(name, band)
        ghz = band.centre / 1e9
        lines += [
            "",
            f"[material.{name}]",
            "extrapolate = true",
            f"# Or your own. These are its values at {format_hertz(band.centre)}, and a sheet's thickness:",
            f"# permittivity = {row.a * ghz**row.b:.4g}",
            f"# conductivity = {row.c * ghz**row.d:.4g}",
            f"# thickness = {ITU[name].thickness:g}",
        ]
    return "\n".join(lines)


def _ranges_beside(name: str, band: Band) -> str:
    """A material's ranges in words. Where they hold a band only together, it says why that fails."""
    rows = ITU[name].rows
    ghz = band.frequencies / 1e9
    is_known = np.any([octaves_outside(row, ghz) == 0 for row in rows], axis=0)
    if not is_known.all():
        return known_ranges(name)
    ranges = " and ".join(f"{row.min_ghz:g} to {row.max_ghz:g} GHz" for row in sorted(rows))
    return f"{ranges}, by fits that do not join, and none holds the whole band"


def _some_of(owners: list[str], most: int = 3) -> str:
    """The first few names of objects, each once."""
    names = [repr(owner) for owner in dict.fromkeys(owners)]
    others = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + others
