"""Building materials, after Recommendation ITU-R P.2040.

A user's own material need only have `relative_permittivity`. So the other modules read a material's
properties through the functions here, which check them and supply the defaults.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, about
from polgraph.units import VACUUM_PERMITTIVITY, format_hertz

DEFAULT_MATERIAL = "concrete"
# These two are our assumptions, not ITU's. The thickness, in metres, is that of a material with no ITU name.
DEFAULT_SCATTERING = 0.4
DEFAULT_THICKNESS = 0.1

# Far beyond any building material. They only catch mistakes.
_MAX_PERMITTIVITY = 1e9
_MAX_CONDUCTIVITY = 1e12  # S/m
_MAX_THICKNESS_METRES = 100


class ItuRow(NamedTuple):
    """One material of ITU-R P.2040: ε′ = a·f^b and σ = c·f^d in S/m, for f in GHz within its range.

    `thickness` is our own default for a sheet, in metres.
    """

    min_ghz: float
    max_ghz: float
    a: float
    b: float
    c: float
    d: float
    thickness: float


ITU = {
    "concrete": ItuRow(min_ghz=1, max_ghz=100, a=5.24, b=0, c=0.0462, d=0.7822, thickness=0.2),
    "brick": ItuRow(min_ghz=1, max_ghz=40, a=3.91, b=0, c=0.0238, d=0.16, thickness=0.12),
    "plasterboard": ItuRow(min_ghz=1, max_ghz=100, a=2.73, b=0, c=0.0085, d=0.9395, thickness=0.025),
    "wood": ItuRow(min_ghz=0.001, max_ghz=100, a=1.99, b=0, c=0.0047, d=1.0718, thickness=0.04),
    "glass": ItuRow(min_ghz=0.1, max_ghz=100, a=6.31, b=0, c=0.0036, d=1.3394, thickness=0.006),
    "ceiling_board": ItuRow(min_ghz=1, max_ghz=100, a=1.48, b=0, c=0.0011, d=1.075, thickness=0.015),
    "metal": ItuRow(min_ghz=1, max_ghz=100, a=1, b=0, c=1e7, d=0, thickness=0.002),
    "chipboard": ItuRow(min_ghz=1, max_ghz=100, a=2.58, b=0, c=0.0217, d=0.78, thickness=0.018),
    "plywood": ItuRow(min_ghz=1, max_ghz=40, a=2.71, b=0, c=0.33, d=0, thickness=0.018),
    "marble": ItuRow(min_ghz=1, max_ghz=60, a=7.074, b=0, c=0.0055, d=0.9262, thickness=0.03),
    "floorboard": ItuRow(min_ghz=50, max_ghz=100, a=3.66, b=0, c=0.0044, d=1.3515, thickness=0.02),
    "vinyl_tile": ItuRow(min_ghz=1, max_ghz=40, a=3.62, b=0, c=0.0051, d=0.8422, thickness=0.003),
    "carpet_tile": ItuRow(min_ghz=1, max_ghz=40, a=2.08, b=0, c=0.0009, d=0.82, thickness=0.007),
    "very_dry_ground": ItuRow(min_ghz=1, max_ghz=10, a=3, b=0, c=0.00015, d=2.52, thickness=10.0),
    "medium_dry_ground": ItuRow(min_ghz=1, max_ghz=10, a=15, b=-0.1, c=0.035, d=1.63, thickness=10.0),
    "wet_ground": ItuRow(min_ghz=1, max_ghz=10, a=30, b=-0.4, c=0.15, d=1.3, thickness=10.0),
}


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


@dataclass(frozen=True)
class Material:
    """A material of ITU-R P.2040 by its name, or one with your own permittivity and conductivity.

    Parameters
    ----------
    itu : str, optional
        An ITU material, such as "concrete", "brick" or "glass". Give either this or `permittivity`.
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
        surfaces model's.

    Examples
    --------
    >>> wall = Material("concrete", thickness=0.3)
    >>> print(f"{wall.relative_permittivity(1e9):.2f}")
    5.24-0.83j
    >>> Material(permittivity=4.0).conductivity
    0.0
    """

    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None
    thickness: float | None = None
    scattering: float = DEFAULT_SCATTERING
    clutter: float | None = None

    def __post_init__(self) -> None:
        if self.itu is not None and self.permittivity is None and self.conductivity is None:
            checks.set_fields(self, itu=itu_name(str(self.itu)) or checks.choice(self.itu, "itu", ITU))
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
                f"conductivity = {self.conductivity!r}. Give either itu, or permittivity and conductivity.",
                key="conductivity" if self.itu is None and self.conductivity is not None else "itu",
            )
        if self.thickness is not None:
            with about("thickness"):
                thickness = checks.positive(self.thickness, "thickness in metres", _MAX_THICKNESS_METRES)
            checks.set_fields(self, thickness=thickness)
        checks.set_fields(self, scattering=checks.number(self.scattering, "scattering", 0, 1))
        if self.clutter is not None:
            checks.set_fields(self, clutter=checked_clutter(self.clutter, "clutter"))

    def relative_permittivity(self, frequencies: ArrayLike) -> Complexes:
        """The complex relative permittivity ε = ε′ − jσ/(2πfε₀).

        An ITU material has ε′ = a·f^b and σ = c·f^d, with f in GHz and a to d from ITU-R P.2040.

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
            If a frequency is not above 0, or is outside the range of an ITU material.
        """
        hertz = checks.reals(frequencies, "frequencies")
        if (hertz <= 0).any():
            raise PolgraphError(f"frequencies holds {hertz.min():g}, but each must be above 0 Hz.")
        if self.itu is not None:
            return _itu_permittivity(self.itu, hertz)
        assert self.permittivity is not None
        assert self.conductivity is not None
        return _complex_permittivity(self.permittivity, self.conductivity, hertz)


def _itu_permittivity(name: str, hertz: Reals) -> Complexes:
    """ε of an ITU material. Its power laws are fits, so they are not used outside their range."""
    row = ITU[name]
    ghz = hertz / 1e9
    out_of_range = hertz[(ghz < row.min_ghz) | (ghz > row.max_ghz)]
    if out_of_range.size:
        raise PolgraphError(
            f"The ITU material {name!r} is known from {row.min_ghz:g} to {row.max_ghz:g} GHz, not at "
            f"{format_hertz(float(out_of_range.flat[0]))}. Give your own values: pg.Material(permittivity="
            f"{row.a:g}, conductivity=...), or those keys in a [material.NAME] table."
        )
    return _complex_permittivity(row.a * ghz**row.b, row.c * ghz**row.d, hertz)


def _complex_permittivity(real_part: Reals | float, conductivity: Reals | float, hertz: Reals) -> Complexes:
    """ε′ − jσ/(2πfε₀), for σ in S/m."""
    return real_part - 1j * conductivity / (2 * np.pi * hertz * VACUUM_PERMITTIVITY)


def itu_name(name: str) -> str | None:
    """The ITU material that a name from a mesh file stands for, if any.

    >>> itu_name("mat-itu_Ceiling_Board.001"), itu_name("red paint")
    ('ceiling_board', None)
    """
    snake_case = re.sub(r"[-\s]+", "_", name.strip().lower())
    # Exporters put "mat-" and "itu_" before a name, and a copy's number after it.
    stem = re.sub(r"^(mat_)?(itu_)?|[._]\d+$", "", snake_case)
    return stem if stem in ITU else None


def as_material(value: object) -> MaterialModel:
    """A material, from itself or from the name of an ITU one."""
    if isinstance(value, str):
        return Material(itu=itu_name(value) or checks.choice(value, "material", ITU))
    # A class has the protocol's method too, but only an instance can be used.
    if isinstance(value, MaterialModel) and not isinstance(value, type):
        return value
    raise PolgraphError(
        f"material is {value!r}. Give an ITU name such as 'brick', a pg.Material, "
        "or an object with a method relative_permittivity(frequencies).",
        key="material",
    )


def material_name(material: MaterialModel) -> str:
    """A short name for legends and messages."""
    if not isinstance(material, Material):
        return type(material).__name__
    return material.itu or f"ε′ = {material.permittivity:g}, σ = {material.conductivity:g} S/m"


def stated_thickness(material: MaterialModel) -> float | None:
    """The thickness in metres that the material states, or None if it states none."""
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
    """The material's own clutter, or else `default`."""
    share = getattr(material, "clutter", None)
    if share is None:
        return default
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
