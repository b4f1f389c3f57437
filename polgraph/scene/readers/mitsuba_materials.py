"""Sionna RT's radio materials in a Mitsuba scene, and where polgraph's reading of them differs from its own.

Sionna RT 2.2 reads a <bsdf> by these rules:

- An id such as "mat-itu_brick" makes it that ITU material, whatever its plugin. Only the properties "type"
  and "thickness" are then kept.
- The plugin "itu-radio-material" is the ITU material in its property "type". Any permittivity or conductivity
  beside that is overwritten.
- The plugin "radio-material" has its stated permittivity and conductivity, which default to vacuum's.
- Every face is a slab of the material's thickness, even where the faces enclose a body.

polgraph follows them, except that it keeps what an ITU id would drop, and has its own defaults.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from polgraph.scene.materials import (
    ABSORBER,
    DEFAULT_MATERIAL,
    DEFAULT_SCATTERING,
    Material,
    itu_name,
    sheet_thickness,
)
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.mitsuba_xml import attribute, find_property, parse_number

_SIONNA_THICKNESS = 0.1  # metres; its default
_ITU_ID = re.compile(r"(mat-)?itu[_-]")
# For each argument of Material, the property of a <bsdf> that gives it.
_PROPERTIES = {
    "permittivity": "relative_permittivity",
    "conductivity": "conductivity",
    "thickness": "thickness",
    "scattering": "scattering_coefficient",
}
# Such a conductor is six skin depths thick at 1 GHz, on top of a reflection loss of over 60 dB. So nothing
# that could matter passes it, whether it is a sheet or a solid.
_OPAQUE_CONDUCTIVITY = 1e6  # S/m
_OPAQUE_THICKNESS = 1e-4  # metres
# Points lie in one plane if they spread across it by less than this share of their spread along it. It is
# some ten times the rounding of the single precision in which meshes are stored.
_FLATNESS = 1e-6

# The sentences of the warning.
_NO_THICKNESS = (
    "No thickness is stated for {parts}, so a body is as thick as it is drawn, and a sheet as its material's "
    f"default. Sionna RT makes every face a slab of {_SIONNA_THICKNESS} m: for that, add "
    f'<float name="thickness" value="{_SIONNA_THICKNESS}"/> to the <bsdf>.'
)
_NO_SCATTERING = (
    f"No scattering is stated for {{parts}}, so it is {DEFAULT_SCATTERING}. Sionna RT takes 0: for that, add "
    '<float name="scattering_coefficient" value="0"/> to the <bsdf>.'
)
_DROPPED = (
    "polgraph uses the stated {properties} of {parts}, but Sionna RT does not where an id starts with itu_ "
    "or mat-itu_. For the two to agree, use another id, in an itu-radio-material or a radio-material."
)
_XPD = "Unlike Sionna RT, polgraph does not use the xpd_coefficient of {parts}. Set the model's `mixing`."
_PATTERN = "polgraph does not use the scattering_pattern of {parts}: it has a diffuse law of its own."
_NO_VALUES = (
    "No relative_permittivity or conductivity is stated for {parts}, so it got Sionna RT's default, vacuum, "
    "and stops nothing. State them, or choose with `materials`."
)


@dataclass(frozen=True)
class RadioMaterial:
    """What a <bsdf> makes of the part that has it."""

    name: str
    material: Material | None  # None where the name says all that is known.
    is_sheets: bool = False  # Whether each face is a slab, even on a closed body.
    properties: Mapping[str, float] = field(default_factory=dict)  # What is stated of an unknown material.
    # The rest is for the warning.
    differences: tuple[str, ...] = ()  # Each is a sentence, with {parts} for the parts that it concerns.
    # If Sionna RT would use its default thickness, and that matters: polgraph's for a sheet, in metres.
    assumed_thickness: float | None = None


def read_radio_material(bsdfs: list[Element], name: str, *, is_included: bool) -> RadioMaterial:
    """The material of the part `name`. `bsdfs` are the shape's <bsdf> and those that it wraps, in order.

    `is_included` tells that it stands in an included file, where Sionna RT gives ITU ids no special meaning.
    """
    plugins = {bsdf.get("type", "").lower() for bsdf in bsdfs}
    itu_id = next((bsdf.attrib["id"] for bsdf in bsdfs if _ITU_ID.match(bsdf.get("id", ""))), None)
    if "absorber-radio-material" in plugins and itu_id is None:
        return RadioMaterial(name, Material(ABSORBER))

    stated = {
        argument: parse_number(element, "value")
        for argument, property_name in _PROPERTIES.items()
        if (element := _find(bsdfs, property_name)) is not None
    }
    type_property = _find(bsdfs, "type")
    if type_property is not None:
        type_name = attribute(type_property, "value")
    elif itu_id is None and "radio-material" in plugins:
        type_name = "vacuum"
    else:
        type_name = itu_id or name

    material = _material(type_name, stated, keeps_itu_values="itu-radio-material" in plugins)
    if material is None:
        # Add an unknown type to the name, or an id such as "brick" would pass for that ITU material.
        return _unknown_material(name if type_property is None else f"{name} ({type_name})", stated)
    if material.permittivity == 1 and material.conductivity == 0:
        is_meant = type_property is not None or itu_id or "permittivity" in stated or "conductivity" in stated
        is_by_default = "radio-material" in plugins and not is_meant and stated.get("thickness") != 0
        return RadioMaterial(name, material, differences=(_NO_VALUES,) if is_by_default else ())

    is_told_by_name = not stated and type_property is None and type_name == name
    radio = RadioMaterial(
        name=name,
        material=None if is_told_by_name else material,
        # An opaque body is left to be solid, which spares the tiles and the echoes inside it.
        is_sheets=material.thickness is not None and not _is_opaque(material),
    )
    # A scene that was made for pictures has no meaning in Sionna RT to differ from.
    if itu_id is None and not any(plugin.endswith("radio-material") for plugin in plugins):
        return radio
    has_itu_id = bool(_ITU_ID.match(bsdfs[0].get("id", ""))) and not is_included
    lacks_thickness = material.thickness is None and not _is_opaque(material)
    return replace(
        radio,
        differences=tuple(_differences(bsdfs, material, stated, has_itu_id=has_itu_id)),
        assumed_thickness=sheet_thickness(material) if lacks_thickness else None,
    )


def _unknown_material(name: str, stated: Mapping[str, Any]) -> RadioMaterial:
    """A material that is left to the user, with the thickness and the scattering that are stated."""
    Material(DEFAULT_MATERIAL, **stated)  # This checks them.
    return RadioMaterial(name, None, is_sheets="thickness" in stated, properties=stated)


def _find(bsdfs: list[Element], name: str) -> Element | None:
    """The property with this name of the outermost <bsdf> that has it."""
    found = (find_property(bsdf, name) for bsdf in bsdfs)
    return next((element for element in found if element is not None), None)


def _material(type_name: str, stated: Mapping[str, float], *, keeps_itu_values: bool) -> Material | None:
    """The material of a type and its stated arguments. None if they do not tell its permittivity."""
    arguments: dict[str, Any] = dict(stated)
    if stated.get("thickness") == 0:
        return Material(permittivity=1.0)  # Sionna RT allows this, and such a slab does nothing.
    if itu_name(type_name) and (keeps_itu_values or "permittivity" not in stated):
        arguments.pop("permittivity", None)
        arguments.pop("conductivity", None)
        return Material(type_name, **arguments)
    if "permittivity" in stated or "conductivity" in stated or _ITU_ID.sub("", type_name.lower()) == "vacuum":
        arguments.setdefault("permittivity", 1.0)
        return Material(**arguments)
    return None


def _is_opaque(material: Material) -> bool:
    conducts = material.itu == "metal" or (material.conductivity or 0) >= _OPAQUE_CONDUCTIVITY
    return conducts and sheet_thickness(material) >= _OPAQUE_THICKNESS


def _differences(
    bsdfs: list[Element], material: Material, stated: Mapping[str, float], *, has_itu_id: bool
) -> list[str]:
    """How Sionna RT's material differs from this one, but for a thickness that is not stated."""
    differences = []
    if "scattering" not in stated:
        differences.append(_NO_SCATTERING)
    if has_itu_id:
        # It finds a thickness only as a <float> directly inside the outermost <bsdf>.
        is_thickness_found = bsdfs[0].find("float[@name='thickness']") is not None
        is_thickness_lost = not is_thickness_found and material.thickness not in (None, _SIONNA_THICKNESS)
        is_dropped = {
            "relative_permittivity and conductivity": material.itu is None,
            "scattering_coefficient": stated.get("scattering", 0) > 0,
            "thickness": is_thickness_lost and not _is_opaque(material),
        }
        if dropped := [properties for properties, is_so in is_dropped.items() if is_so]:
            differences.append(_DROPPED.format(properties=" and ".join(dropped), parts="{parts}"))
    elif stated.get("scattering", 0) > 0:
        xpd = _find(bsdfs, "xpd_coefficient")
        if xpd is not None and parse_number(xpd, "value") != 0:
            differences.append(_XPD)
        pattern = _find(bsdfs, "scattering_pattern")
        if pattern is not None and pattern.get("value", "").lower() != "lambertian":
            differences.append(_PATTERN)
    return differences


def with_remarks(mesh: Mesh, materials: Mapping[str, RadioMaterial]) -> Mesh:
    """A whole scene's mesh, with its `differences` from Sionna RT and its `declared_properties`."""
    differences = {name: radio.differences for name, radio in materials.items()}
    for number, part in enumerate(mesh.part_names):
        thickness = materials[part].assumed_thickness if part in materials else None
        # The same thickness for a sheet settles it only where the faces cannot bound a body.
        if thickness is not None and (thickness != _SIONNA_THICKNESS or not _is_flat(mesh, number)):
            differences[part] = (_NO_THICKNESS, *differences[part])
    properties = {name: radio.properties for name, radio in materials.items() if radio.properties}
    return replace(mesh, differences=differences, declared_properties=properties)


def _is_flat(mesh: Mesh, part_number: int) -> bool:
    """Whether all of a part's triangles lie in one plane."""
    corners = mesh.vertices[mesh.faces[mesh.parts == part_number]].reshape(-1, 3)
    if not np.isfinite(corners.sum()):
        return False  # Such a mesh is refused later.
    widest, _, thinnest = np.linalg.svd(corners - corners.mean(axis=0), compute_uv=False)
    return bool(thinnest <= _FLATNESS * widest)
