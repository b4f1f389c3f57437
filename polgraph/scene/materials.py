"""Building materials, after Recommendation ITU-R P.2040.

A user's own material need only have `relative_permittivity`. So the other modules read a material's
properties through the functions here, which check them and supply the defaults.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, about, located, suggest
from polgraph.scene.itu_table import ITU, ItuRow, known_ranges, octaves_outside
from polgraph.scene.skin import skin_permittivity
from polgraph.units import VACUUM_PERMITTIVITY, format_hertz

DEFAULT_MATERIAL = "concrete"
# Two ideal materials, which hold at every frequency. Neither reflects. One passes all, and the other nothing.
AIR = "air"
ABSORBER = "absorber"
# What people are made of.
SKIN = "skin"
MATERIAL_NAMES = (*ITU, AIR, ABSORBER, SKIN)
# These two are our assumptions, not ITU's. The thickness, in metres, is that of a material with no ITU name.
DEFAULT_SCATTERING = 0.4
DEFAULT_THICKNESS = 0.1

# Far beyond any building material. They only catch mistakes.
_MAX_PERMITTIVITY = 1e9
_MAX_CONDUCTIVITY = 1e12  # S/m
_MAX_THICKNESS_METRES = 100
_MAX_LAYERS = 100

# A name lists this many layers at most.
_MAX_NAMED_LAYERS = 3


@runtime_checkable
class MaterialModel(Protocol):
    """What a surface is made of. Any object with the method `relative_permittivity` will do.

    It may also have the attributes `thickness` in metres, `scattering` and `clutter`, which then mean what
    they do on a `Material`.

    Examples
    --------
    >>> class Water:
    ...     thickness = 0.3
    ...
    ...     def relative_permittivity(self, frequencies):
    ...         return 5 + 75 / (1 + 1j * frequencies / 17e9)
    >>> isinstance(Water(), MaterialModel)
    True
    """

    def relative_permittivity(self, frequencies: Reals) -> Complexes:
        """The complex relative permittivity.

        Parameters
        ----------
        frequencies : ndarray
            In Hz.

        Returns
        -------
        ndarray of complex
            ε′ − jε″, in the shape of `frequencies`. Time goes as exp(+jωt), so loss makes ε″ positive.
        """
        ...


class WallLayer(NamedTuple):
    """One layer of a wall: a material that has no layers itself, and its thickness in metres."""

    material: MaterialModel
    thickness: float


@dataclass(frozen=True)
class Material:
    """A material of ITU-R P.2040 by its name, one with your own permittivity, or a stack of layers.

    Parameters
    ----------
    itu : str, optional
        An ITU material, such as "concrete", "brick" or "glass", or else "air", "absorber" or "skin".
        Give one of this, `permittivity` and `layers`.
    permittivity : float, optional
        The real relative permittivity ε′, at least 1, and the same at all frequencies.
    conductivity : float, optional
        σ in S/m, to go with `permittivity`. Left out, it is 0.
    thickness : float, optional
        In metres. Left out, it is measured on a solid body, and is the material's default on a sheet.
    scattering : float
        The scattering coefficient S, from 0 to 1. A reflection keeps √(1 − S²) of its amplitude, and the
        rest of its power is diffuse. The default is an assumption, not ITU's.
    clutter : float, optional
        The share of the surface, from 0 to below 1, that scatters as rough metal does. Left out, it is the
        surfaces model's, but 0 for air, the absorber and skin.
    layers : sequence of dict, optional
        The layers of a wall in order, each as ``{"material": ..., "thickness": ...}``. The material is a name
        or a material, and the thickness is in metres. The first layer is on the side that a sheet's normal
        points to, or at the surface of a solid. The wall is as thick as its layers together, and its
        `scattering` and `clutter` are its own, not theirs. They are kept as pairs (material, thickness).
    extrapolate : bool
        Whether an ITU material, or each ITU layer, may be used outside the frequencies at which it was
        measured. The power laws of its nearest range are then continued. So is skin's model, above 100 GHz.

    Examples
    --------
    >>> wall = Material("concrete", thickness=0.3)
    >>> print(f"{wall.relative_permittivity(1e9):.2f}")
    5.24-0.83j
    >>> Material(permittivity=4.0).conductivity
    0.0
    >>> board = {"material": "plasterboard", "thickness": 0.0125}
    >>> partition = Material(layers=[board, {"material": "air", "thickness": 0.07}, board])
    >>> partition.layers[1].thickness
    0.07
    """

    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None
    thickness: float | None = None
    scattering: float = DEFAULT_SCATTERING
    clutter: float | None = None
    layers: Sequence[Any] | None = None
    extrapolate: bool = False

    def __post_init__(self) -> None:
        checks.set_fields(self, extrapolate=checks.flag(self.extrapolate, "extrapolate"))
        if self.layers is not None:
            self._refuse_keys_beside_layers()
            with about("layers"):
                checks.set_fields(self, layers=_checked_layers(self.layers))
        elif self.itu is not None and self.permittivity is None and self.conductivity is None:
            name = known_name(str(self.itu)) or checks.choice(self.itu, "itu", MATERIAL_NAMES)
            checks.set_fields(self, itu=name)
        elif self.itu is None and self.permittivity is not None:
            conductivity = 0.0 if self.conductivity is None else self.conductivity
            checks.set_fields(
                self,
                conductivity=checks.number(conductivity, "conductivity", 0, _MAX_CONDUCTIVITY),
                permittivity=checks.number(self.permittivity, "permittivity", 1, _MAX_PERMITTIVITY),
            )
        else:
            raise PolgraphError(
                f"The material has itu = {self.itu!r}, permittivity = {self.permittivity!r} and "
                f"conductivity = {self.conductivity!r}. Give either itu, or permittivity and conductivity, "
                "or layers.",
                key="conductivity" if self.itu is None and self.conductivity is not None else "itu",
            )
        if self.thickness is not None:
            with about("thickness"):
                thickness = checks.positive(self.thickness, "thickness in metres", _MAX_THICKNESS_METRES)
            checks.set_fields(self, thickness=thickness)
        checks.set_fields(self, scattering=checks.number(self.scattering, "scattering", 0, 1))
        if self.clutter is not None:
            checks.set_fields(self, clutter=checked_clutter(self.clutter, "clutter"))

    def _refuse_keys_beside_layers(self) -> None:
        for key in ("itu", "permittivity", "conductivity", "thickness"):
            if getattr(self, key) is not None:
                raise PolgraphError(
                    f"The material has both layers and {key} = {getattr(self, key)!r}. Each layer has its "
                    f"own material and thickness, so leave out {key}, or give it in a layer.",
                    key=key,
                )

    def relative_permittivity(self, frequencies: ArrayLike) -> Complexes:
        """The complex relative permittivity ε = ε′ − jσ/(2πfε₀).

        An ITU material has ε′ = a·f^b and σ = c·f^d, with f in GHz and a to d from ITU-R P.2040. Air
        has ε = 1, and so has the absorber, which is matched to it. Skin follows the Cole–Cole model of
        Gabriel, Lau and Gabriel (1996) for dry skin.

        Parameters
        ----------
        frequencies : array_like
            In Hz.

        Returns
        -------
        ndarray of complex
            ε, in the shape of `frequencies`.

        Raises
        ------
        PolgraphError
            If a frequency is not above 0, or is outside the ranges of an ITU material that does not
            extrapolate, or if the material has layers, which each have their own ε.
        """
        hertz = checks.reals(frequencies, "frequencies")
        if (hertz <= 0).any():
            raise PolgraphError(f"frequencies holds {hertz.min():g}, but each must be above 0 Hz.")
        if self.layers is not None:
            raise PolgraphError(
                f"The material {material_name(self)} has layers, so it has no one permittivity. "
                "Ask a layer, as in material.layers[0].material.relative_permittivity(frequencies)."
            )
        if self.itu in (AIR, ABSORBER):
            return _complex_permittivity(1.0, 0.0, hertz)
        if self.itu == SKIN:
            return skin_permittivity(hertz, self.extrapolate)
        if self.itu is not None:
            return _itu_permittivity(self.itu, hertz, self.extrapolate)
        assert self.permittivity is not None
        assert self.conductivity is not None
        return _complex_permittivity(self.permittivity, self.conductivity, hertz)


def _checked_layers(entries: object) -> tuple[WallLayer, ...]:
    """A user's list of layers. A layer that has layers itself is replaced by them."""
    if not isinstance(entries, list | tuple) or not entries:
        raise PolgraphError(
            f"layers is {entries!r:.80}, but must be a list of one layer or more, each with a material and a "
            "thickness."
        )
    layers: list[WallLayer] = []
    for index, entry in enumerate(entries):
        with located(f"layers.{index}"):
            layers += _layers_of_entry(entry)
        if len(layers) > _MAX_LAYERS:
            raise PolgraphError(f"The material has more than {_MAX_LAYERS} layers. Merge the thinnest.")
    return tuple(layers)


def _layers_of_entry(entry: object) -> Sequence[WallLayer]:
    """The layers that one entry of a user's list stands for."""
    if isinstance(entry, WallLayer):
        entry = entry._asdict()
    if not isinstance(entry, Mapping) or not entry:
        raise PolgraphError(
            f"The layer is {entry!r:.80}, but must be a table or dict with a material and a thickness."
        )
    for key in entry:
        if key not in WallLayer._fields:
            raise PolgraphError(f"A layer has no key {key!r:.80}. {suggest(key, WallLayer._fields)}")
    if "material" not in entry:
        raise PolgraphError('The layer has no material. Give one, such as "plasterboard" or "air".')

    material = as_material(entry["material"])
    thickness = entry.get("thickness")
    if thickness is None:
        thickness = stated_thickness(material)
    if thickness is None:
        raise PolgraphError(f"The layer of {material_name(material)} has no thickness. Give it in metres.")
    thickness = checks.positive(thickness, "thickness in metres", _MAX_THICKNESS_METRES)

    inner_layers = layers_of(material)
    if not inner_layers:
        return [WallLayer(material, thickness)]
    if not math.isclose(thickness, sheet_thickness(material)):
        raise PolgraphError(
            f"The layer has thickness = {thickness:g}, but its material has layers of its own, which are "
            f"{sheet_thickness(material):g} m thick together. Leave out this thickness."
        )
    return inner_layers


def layers_of(material: MaterialModel) -> list[WallLayer]:
    """A material's layers, to which its `extrapolate` is handed down. Most materials have none."""
    if not isinstance(material, Material) or material.layers is None:
        return []
    if not material.extrapolate:
        return list(material.layers)
    return [WallLayer(extrapolating(layer.material), layer.thickness) for layer in material.layers]


def is_ideal(material: MaterialModel, name: str) -> bool:
    """Whether a material is the ideal one of this name, AIR or ABSORBER."""
    return isinstance(material, Material) and material.itu == name


def is_skin(material: MaterialModel) -> bool:
    """Whether a material is the built-in skin."""
    return isinstance(material, Material) and material.itu == SKIN


def extrapolating(material: MaterialModel) -> MaterialModel:
    """The same material, allowed outside ITU's ranges. A user's own class keeps its own rules."""
    return replace(material, extrapolate=True) if type(material) is Material else material


def _itu_permittivity(name: str, hertz: Reals, extrapolate: bool) -> Complexes:
    """ε of an ITU material. Its power laws are fits, so they are used outside their range only on request."""
    rows = ITU[name].rows
    ghz = hertz / 1e9
    distance = np.array([octaves_outside(row, ghz) for row in rows])
    out_of_range = hertz[distance.min(axis=0) > 0]
    if out_of_range.size and not extrapolate:
        raise PolgraphError(
            f"The ITU material {name!r} is known from {known_ranges(name)}, not at "
            f"{format_hertz(float(out_of_range.flat[0]))}. Give extrapolate=True, or your own values: "
            f"pg.Material(permittivity={rows[0].a:g}, conductivity=...), or those keys in a [material.NAME] "
            "table."
        )
    # Of rows that hold a frequency, all at distance 0, this takes the first.
    nearest = distance.argmin(axis=0)
    return np.choose(nearest, [row_permittivity(row, hertz) for row in rows])


def row_permittivity(row: ItuRow, hertz: Reals) -> Complexes:
    """ε by the power laws of one row, whatever its range."""
    ghz = hertz / 1e9
    return _complex_permittivity(row.a * ghz**row.b, row.c * ghz**row.d, hertz)


def _complex_permittivity(real_part: Reals | float, conductivity: Reals | float, hertz: Reals) -> Complexes:
    """ε′ − jσ/(2πfε₀), for σ in S/m."""
    return real_part - 1j * conductivity / (2 * np.pi * hertz * VACUUM_PERMITTIVITY)


def itu_name(name: str) -> str | None:
    """The ITU material that a name from a mesh file stands for, if any.

    >>> itu_name("mat-itu_Ceiling_Board.001"), itu_name("red paint")
    ('ceiling_board', None)
    """
    stem = known_name(name)
    return stem if stem in ITU else None


def known_name(name: str) -> str | None:
    """As `itu_name`, but it knows air, the absorber and skin too."""
    snake_case = re.sub(r"[-\s]+", "_", name.strip().lower())
    # Exporters put "mat-" and "itu_" before a name, and a copy's number after it.
    stem = re.sub(r"^(mat_)?(itu_)?|[._]\d+$", "", snake_case)
    return stem if stem in MATERIAL_NAMES else None


def as_material(value: object) -> MaterialModel:
    """A material, from itself or from its name."""
    if isinstance(value, str):
        return Material(itu=known_name(value) or checks.choice(value, "material", MATERIAL_NAMES))
    # A class has the protocol's method too, but only an instance can be used.
    if isinstance(value, MaterialModel) and not isinstance(value, type):
        return value
    raise PolgraphError(
        f"material is {value!r}. Give an ITU name such as 'brick', a pg.Material, "
        "or an object with a method relative_permittivity(frequencies).",
        key="material",
    )


def material_name(material: MaterialModel) -> str:
    """A short name for legends and messages.

    >>> pane = {"material": "glass", "thickness": 0.004}
    >>> material_name(Material(layers=[pane, {"material": "air", "thickness": 0.016}, pane]))
    'glass 4 + air 16 + glass 4 mm'
    """
    if layers := layers_of(material):
        return _stack_name(layers)
    if not isinstance(material, Material):
        return type(material).__name__
    return material.itu or f"ε′ = {material.permittivity:g}, σ = {material.conductivity:g} S/m"


def _stack_name(layers: Sequence[WallLayer]) -> str:
    """The layers with their thicknesses, or only the outer two where the list would not fit a legend."""
    names = [material_name(layer.material) for layer in layers]
    # A name such as "ε′ = 4, σ = 0 S/m" would run into its thickness.
    names = [f"({name})" if " " in name else name for name in names]
    if len(layers) > _MAX_NAMED_LAYERS:
        millimetres = 1e3 * sum(layer.thickness for layer in layers)
        return f"{names[0]} + … + {names[-1]}, {len(layers)} layers, {millimetres:g} mm"
    terms = [f"{name} {1e3 * layer.thickness:g}" for name, layer in zip(names, layers, strict=True)]
    return " + ".join(terms) + " mm"


def stated_thickness(material: MaterialModel) -> float | None:
    """The thickness in metres that the material or its layers state, or None if it states none."""
    if layers := layers_of(material):
        return sum(layer.thickness for layer in layers)
    thickness = getattr(material, "thickness", None)
    if thickness is None:
        return None
    return checks.positive(thickness, f"the thickness of {material_name(material)}")


def sheet_thickness(material: MaterialModel) -> float:
    """The thickness in metres of a sheet of this material: the stated one, or else its default."""
    thickness = stated_thickness(material)
    if thickness is not None:
        return thickness
    itu = getattr(material, "itu", None)
    return ITU[itu].thickness if itu in ITU else DEFAULT_THICKNESS


def scattering(material: MaterialModel) -> float:
    """The scattering coefficient S of this material."""
    coefficient = getattr(material, "scattering", DEFAULT_SCATTERING)
    return checks.number(coefficient, f"the scattering of {material_name(material)}", 0, 1)


def clutter(material: MaterialModel, default: float) -> float:
    """The material's own clutter, or else `default`. That is for a building's fittings, so skin gets 0."""
    share = getattr(material, "clutter", None)
    if share is None:
        return 0.0 if is_skin(material) else default
    return checked_clutter(share, f"the clutter of {material_name(material)}")


def checked_clutter(value: object, name: str) -> float:
    """A user's clutter, which must be a share from 0 to below 1. Messages call it `name`."""
    share = checks.number(value, name)
    if not 0 <= share < 1:
        raise PolgraphError(
            f"{name} is {value!r}, but must be a share from 0 to below 1. "
            "Give 0 for a bare building, or about 0.3 for one in use.",
            key="clutter",
        )
    return share


def permittivity(material: MaterialModel, frequencies: Reals) -> Complexes:
    """`material.relative_permittivity` at frequencies in Hz, checked, since it may be a user's own."""
    name = f"the relative permittivity of {material_name(material)}"
    epsilon = checks.complexes(material.relative_permittivity(frequencies), name)
    if epsilon.shape not in ((), np.shape(frequencies)):
        raise PolgraphError(f"{name} has shape {epsilon.shape}. Return one value for each frequency.")
    if (epsilon.imag > 0).any():
        raise PolgraphError(
            f"{name} has a positive imaginary part, which amplifies under exp(+jωt). Return ε′ − jε″."
        )
    # A lossless value gets −0j, so that square roots take the decaying branch.
    epsilon.imag = -np.abs(epsilon.imag)
    return np.broadcast_to(epsilon, np.shape(frequencies))
