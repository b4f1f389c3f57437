"""Building materials, after ITU-R P.2040."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.errors import PolgraphError
from polgraph.units import VACUUM_PERMITTIVITY, format_hertz

DEFAULT_MATERIAL = "concrete"
DEFAULT_SCATTERING = 0.4
DEFAULT_THICKNESS = 0.1


class Itu(NamedTuple):
    """ε′ = a·f^b and σ = c·f^d from `low` to `high` GHz, and our default thickness in metres."""

    low: float
    high: float
    a: float
    b: float
    c: float
    d: float
    thickness: float


ITU = {
    "concrete": Itu(1, 100, 5.24, 0, 0.0462, 0.7822, 0.2),
    "brick": Itu(1, 40, 3.91, 0, 0.0238, 0.16, 0.12),
    "plasterboard": Itu(1, 100, 2.73, 0, 0.0085, 0.9395, 0.025),
    "wood": Itu(0.001, 100, 1.99, 0, 0.0047, 1.0718, 0.04),
    "glass": Itu(0.1, 100, 6.31, 0, 0.0036, 1.3394, 0.006),
    "ceiling_board": Itu(1, 100, 1.48, 0, 0.0011, 1.075, 0.015),
    "metal": Itu(1, 100, 1, 0, 1e7, 0, 0.002),
    "chipboard": Itu(1, 100, 2.58, 0, 0.0217, 0.78, 0.018),
    "plywood": Itu(1, 40, 2.71, 0, 0.33, 0, 0.018),
    "marble": Itu(1, 60, 7.074, 0, 0.0055, 0.9262, 0.03),
    "floorboard": Itu(50, 100, 3.66, 0, 0.0044, 1.3515, 0.02),
    "vinyl_tile": Itu(1, 40, 3.62, 0, 0.0051, 0.8422, 0.003),
    "carpet_tile": Itu(1, 40, 2.08, 0, 0.0009, 0.82, 0.007),
    "very_dry_ground": Itu(1, 10, 3, 0, 0.00015, 2.52, 10.0),
    "medium_dry_ground": Itu(1, 10, 15, -0.1, 0.035, 1.63, 10.0),
    "wet_ground": Itu(1, 10, 30, -0.4, 0.15, 1.3, 10.0),
}


@runtime_checkable
class MaterialModel(Protocol):
    """What a surface is made of. Any object with this one method will do.

    It may also have `thickness` in metres, `scattering` and `clutter`, as a Material has.
    """

    def relative_permittivity(self, frequencies: Any) -> Complexes:
        """ε′ − jε″ for an array of frequencies in Hz, in the same shape. Loss makes ε″ positive."""
        ...


@dataclass(frozen=True)
class Material:
    """An ITU-R P.2040 material by name, or your own `permittivity` (ε′) and `conductivity` (S/m).

    `thickness` is in metres. Left out, it is measured on a solid body, and is the material's
    default on a sheet. `scattering` is S: a reflection keeps √(1 − S²) of its amplitude, and
    the rest of its power is diffuse. `clutter`, from 0 to below 1, is the share of the surface that
    scatters as rough metal does. Left out, it is the surfaces model's.
    """

    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None
    thickness: float | None = None
    scattering: float = DEFAULT_SCATTERING
    clutter: float | None = None

    def __post_init__(self) -> None:
        own = self.permittivity is not None or self.conductivity is not None
        if own == (self.itu is not None) or (own and self.permittivity is None):
            raise PolgraphError(
                f"The material has itu = {self.itu!r}, permittivity = {self.permittivity!r} and "
                f"conductivity = {self.conductivity!r}. Give either itu, or permittivity and conductivity."
            )
        if own:
            loss = (
                0.0
                if self.conductivity is None
                else checks.number(self.conductivity, "conductivity", 0, 1e12)
            )
            permittivity = checks.number(self.permittivity, "permittivity", 1, 1e9)
            checks.set_fields(self, permittivity=permittivity, conductivity=loss)
        else:
            checks.set_fields(self, itu=itu_name(str(self.itu)) or checks.choice(self.itu, "itu", ITU))
        if self.thickness is not None:
            checks.set_fields(self, thickness=checks.positive(self.thickness, "thickness in metres", 100))
        checks.set_fields(self, scattering=checks.number(self.scattering, "scattering", 0, 1))
        if self.clutter is not None:
            checks.set_fields(self, clutter=checked_clutter(self.clutter, "clutter"))

    def relative_permittivity(self, frequencies: ArrayLike) -> Complexes:
        """ε′ − jσ/(2πfε₀) for frequencies in Hz, in the same shape."""
        f = checks.reals(frequencies, "frequencies")
        if (f <= 0).any():
            raise PolgraphError(f"frequencies holds {f.min():g}, but each must be above 0 Hz.")
        real: Any = self.permittivity
        conductivity: Any = self.conductivity
        if self.itu is not None:
            row, ghz = ITU[self.itu], f / 1e9
            outside = f[(ghz < row.low) | (ghz > row.high)]
            if outside.size:
                raise PolgraphError(
                    f"The ITU material {self.itu!r} is known from {row.low:g} to {row.high:g} GHz, not at "
                    f"{format_hertz(outside.flat[0])}. Give your own values: pg.Material(permittivity="
                    f"{row.a:g}, conductivity=...), or those keys in a [material.NAME] table."
                )
            real, conductivity = row.a * ghz**row.b, row.c * ghz**row.d
        return real - 1j * conductivity / (2 * np.pi * f * VACUUM_PERMITTIVITY)


def itu_name(name: str) -> str | None:
    """The ITU material that a name from a mesh file stands for, if any.

    >>> itu_name("mat-itu_Ceiling_Board.001"), itu_name("red paint")
    ('ceiling_board', None)
    """
    plain = re.sub(r"[-\s]+", "_", name.strip().lower())
    plain = re.sub(r"^(mat_)?(itu_)?|[._]\d+$", "", plain)
    return plain if plain in ITU else None


def as_material(value: Any) -> MaterialModel:
    """A material, from itself or from the name of an ITU one."""
    if isinstance(value, str):
        return Material(itu_name(value) or checks.choice(value, "material", ITU))
    if isinstance(value, MaterialModel) and not isinstance(value, type):
        return value
    raise PolgraphError(
        f"material is {value!r}. Give an ITU name such as 'brick', a pg.Material, "
        "or an object with a method relative_permittivity(frequencies)."
    )


def material_name(material: MaterialModel) -> str:
    """A short name for legends and messages."""
    if not isinstance(material, Material):
        return type(material).__name__
    return material.itu or f"ε′ = {material.permittivity:g}, σ = {material.conductivity:g} S/m"


def sheet_thickness(material: MaterialModel) -> float:
    """The thickness in metres of a sheet of this material."""
    stated = getattr(material, "thickness", None)
    if stated is not None:
        return checks.positive(stated, f"the thickness of {material_name(material)}")
    itu = getattr(material, "itu", None)
    return ITU[itu].thickness if itu in ITU else DEFAULT_THICKNESS


def scattering(material: MaterialModel) -> float:
    """The scattering coefficient S of this material."""
    stated = getattr(material, "scattering", DEFAULT_SCATTERING)
    return checks.number(stated, f"the scattering of {material_name(material)}", 0, 1)


def clutter(material: MaterialModel, default: float) -> float:
    """The material's own clutter, or else `default`."""
    stated = getattr(material, "clutter", None)
    if stated is None:
        return default
    return checked_clutter(stated, f"the clutter of {material_name(material)}")


def checked_clutter(value: Any, name: str) -> float:
    """A share of a surface, from 0 to below 1."""
    share = checks.number(value, name)
    if not 0 <= share < 1:
        raise PolgraphError(
            f"{name} is {value!r}, but must be a share from 0 to below 1. "
            "Give 0 for a bare building, or about 0.3 for one in use."
        )
    return share


def permittivity(material: MaterialModel, frequencies: Any) -> Complexes:
    """`material.relative_permittivity`, checked, since the material may be a user's own."""
    name = f"the relative permittivity of {material_name(material)}"
    values = checks.complexes(material.relative_permittivity(frequencies), name)
    if values.shape not in ((), np.shape(frequencies)):
        raise PolgraphError(f"{name} has shape {values.shape}. Return one value for each frequency.")
    if (values.imag > 0).any():
        raise PolgraphError(
            f"{name} has a positive imaginary part, which amplifies under exp(+jωt). Return ε′ − jε″."
        )
    # A lossless value gets −0j, so that square roots take the decaying branch.
    values.imag = -np.abs(values.imag)
    return np.broadcast_to(values, np.shape(frequencies))
