"""Samples over any range of angles and in any order, folded onto one θ/φ grid on the sphere.

Tools cover the sphere in many ways, such as θ from −180° to 180° with φ from 0° to 180°. They repeat the
seam and the poles, and print their angles rounded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Flags, Indices, Reals
from polgraph.antennas.sampled_grid import SAME_ANGLE_DEG, FieldGrid
from polgraph.errors import PolgraphError

# No export goes beyond two turns, and no antenna's field lies outside these bounds in any unit.
_MAX_ANGLE_DEG = 720
_MIN_PEAK_FIELD = 1e-30
_MAX_PEAK_FIELD = 1e30
# Angles that differ by less are rounded forms of one angle, and not a step of the grid.
_MIN_STEP_DEG = 1e-4
# With more cells than this for each sample, the samples are scattered and not a grid with holes. Empirical.
_MAX_CELLS_PER_SAMPLE = 4
# Two half-cuts that are 180° apart to within this make one cut.
_SAME_PLANE_DEG = 1

# How far samples may disagree, as shares of the peak field. All are empirical.
_MAX_REPEAT_MISMATCH = 1e-3  # The same angles, given twice. More is an error.
_MAX_FOLDED_MISMATCH = 0.2  # One direction under two pairs of angles. More is a warning.
_MAX_POLE_MISMATCH = 0.3  # The samples at a pole, against one vector. More is a warning.


class _FoldedSamples(NamedTuple):
    """n samples whose θ is within [0°, 180°] and whose φ is within [0°, 360°)."""

    theta_deg: Reals  # (n,)
    phi_deg: Reals  # (n,)
    field: Complexes  # (n, 2)
    is_flipped: Flags  # (n,), where θ was negative
    theta_tolerance_deg: float
    phi_tolerance_deg: float


def grids_from_arrays(
    theta_deg: ArrayLike, phi_deg: ArrayLike, e_theta: ArrayLike, e_phi: ArrayLike, *, frequency_count: int
) -> list[FieldGrid]:
    """A grid for each frequency, from arrays as SampledPattern takes them."""
    theta = checks.reals(theta_deg, "theta_deg")
    phi = checks.reals(phi_deg, "phi_deg")
    components = (checks.complexes(e_theta, "e_theta"), checks.complexes(e_phi, "e_phi"))
    shape_error = PolgraphError(
        f"theta_deg has shape {theta.shape}, phi_deg {phi.shape}, e_theta {components[0].shape} and "
        f"e_phi {components[1].shape}, with {frequency_count} as the number of frequencies. "
        "The fields must have the shape (θ, φ), or (frequency, θ, φ)."
    )
    if _are_axes(theta, phi):
        theta = theta[:, None]
    try:
        shape = np.broadcast_shapes(theta.shape, phi.shape)
        all_e_theta, all_e_phi = (np.broadcast_to(part, (frequency_count, *shape)) for part in components)
    except ValueError:
        raise shape_error from None
    # Broadcasting matches fewer axes from the end, which would silently take a θ cut for a φ cut.
    if any(0 < component.ndim < len(shape) for component in components):
        raise shape_error
    checks.integer(all_e_theta.size, "the pattern's number of samples", 1, limits.PATTERN_SAMPLES)

    theta = np.broadcast_to(theta, shape).ravel()
    phi = np.broadcast_to(phi, shape).ravel()
    grids = []
    for index in range(frequency_count):
        field = np.stack([all_e_theta[index].ravel(), all_e_phi[index].ravel()], axis=-1)
        grids.append(fold_onto_grid(theta, phi, field))
    return grids


def fold_onto_grid(
    theta_deg: Reals, phi_deg: Reals, field: Complexes, *, polarized: bool = True
) -> FieldGrid:
    """The grid of n samples, given as angles (n,) and (E_θ, E_φ) of shape (n, 2), in any order.

    If they are not `polarized`, E_θ holds the total amplitude, which has no sign and no direction.
    """
    _check_values(theta_deg, phi_deg, field)
    samples = _fold_angles(theta_deg, phi_deg, field, polarized)

    # At a pole every φ is the same direction, so the samples there have no say in the columns.
    is_at_pole = samples.theta_deg % 180 == 0
    theta_axis = _distinct_angles(samples.theta_deg, samples.theta_tolerance_deg)
    phi_axis = _distinct_angles(samples.phi_deg[~is_at_pole], samples.phi_tolerance_deg)
    _check_axes(theta_axis, phi_axis, len(field))
    rows = _indices_on_axis(theta_axis, samples.theta_deg, samples.theta_tolerance_deg)
    columns = _indices_on_axis(phi_axis, samples.phi_deg, samples.phi_tolerance_deg)

    # Where a direction comes twice, the first sample that was not flipped wins. A pole's sample may lie
    # between the columns, and is then used only to fill the pole.
    candidates = np.argsort(samples.is_flipped, kind="stable")
    is_on_column = np.abs(phi_axis[columns] - samples.phi_deg) <= samples.phi_tolerance_deg
    candidates = candidates[is_on_column[candidates]]
    cells, winners = np.unique((rows * len(phi_axis) + columns)[candidates], return_index=True)
    gridded = np.full((len(theta_axis), len(phi_axis), 2), np.nan, dtype=complex)
    gridded.reshape(-1, 2)[cells] = samples.field[candidates[winners]]
    _fill_poles(gridded, theta_axis, phi_axis, samples, polarized)
    _check_no_holes(gridded, theta_axis, phi_axis)
    _check_repeats(theta_deg, phi_deg, field)

    doubts = _pole_doubts(gridded, theta_axis, phi_axis) if polarized else []
    mismatch = np.abs(gridded[rows, columns] - samples.field).max(axis=1) / np.abs(field).max()
    doubts += _mismatch_doubts(np.where(is_at_pole, 0.0, mismatch), theta_deg, phi_deg)
    grid = FieldGrid(theta_deg=theta_axis, phi_deg=phi_axis, field=gridded, doubts=tuple(doubts))
    if not grid.mean_power > 0:
        raise PolgraphError("The field is zero in every direction that was kept. Check the angles.")
    return grid


def _are_axes(theta_deg: Reals, phi_deg: Reals) -> bool:
    """Whether the angles are the two axes of a grid, as against each sample's own angles."""
    if not theta_deg.ndim == phi_deg.ndim == 1:
        return False
    # Two axes may happen to be equally long, but only a list of samples repeats a θ.
    repeats_a_theta = len(np.unique(theta_deg)) < len(theta_deg)
    return not (len(theta_deg) == len(phi_deg) and repeats_a_theta)


def _fold_angles(theta_deg: Reals, phi_deg: Reals, field: Complexes, polarized: bool) -> _FoldedSamples:
    """Bring the angles into their usual ranges, and snap those near a pole or the seam onto it.

    (−θ, φ) is the direction (θ, φ + 180°), where both unit vectors point the other way.
    """
    theta_tolerance = _angle_tolerance(theta_deg)
    phi_tolerance = _angle_tolerance(phi_deg)
    is_past_south_pole = np.abs(theta_deg) > 180 + theta_tolerance
    signed_theta = np.where(is_past_south_pole, (theta_deg + 180) % 360 - 180, theta_deg)
    is_flipped = signed_theta < -theta_tolerance
    theta = np.abs(signed_theta)
    theta = np.where(theta <= theta_tolerance, 0.0, theta)
    theta = np.where(theta >= 180 - theta_tolerance, 180.0, theta)
    phi = np.where(is_flipped, phi_deg + 180, phi_deg) % 360
    is_on_seam = (phi <= phi_tolerance) | (phi >= 360 - phi_tolerance)
    return _FoldedSamples(
        theta_deg=theta,
        phi_deg=np.where(is_on_seam, 0.0, phi),
        field=np.where(is_flipped[:, None], -field, field) if polarized else field,
        is_flipped=is_flipped,
        theta_tolerance_deg=theta_tolerance,
        phi_tolerance_deg=phi_tolerance,
    )


def _angle_tolerance(angles_deg: Reals) -> float:
    """How close two angles must be to count as one: at most a quarter of their finest step."""
    steps = np.diff(np.unique(angles_deg))
    return float(np.min(steps[steps > _MIN_STEP_DEG] / 4, initial=SAME_ANGLE_DEG))


def _distinct_angles(angles_deg: Reals, tolerance_deg: float) -> Reals:
    """The rising axis that the angles lie on. Of those within the tolerance of each other, the least."""
    distinct = np.unique(angles_deg)
    return distinct[np.diff(distinct, prepend=-np.inf) > tolerance_deg]


def _indices_on_axis(axis_deg: Reals, angles_deg: Reals, tolerance_deg: float) -> Indices:
    """The place of each angle on a rising axis."""
    return np.minimum(np.searchsorted(axis_deg, angles_deg - tolerance_deg), len(axis_deg) - 1)


def _pole_rows(theta_axis: Reals) -> Indices:
    """The rows at θ = 0° and 180°, where there are such."""
    return np.flatnonzero(theta_axis % 180 == 0)


def _fill_poles(
    gridded: Complexes, theta_axis: Reals, phi_axis: Reals, samples: _FoldedSamples, polarized: bool
) -> None:
    """Fill the NaN cells of each pole's row in `gridded` (θ, φ, 2), so that a pole may be given just once."""
    for row in _pole_rows(theta_axis):
        at_pole = samples.theta_deg == theta_axis[row]
        field = samples.field[at_pole]
        if polarized:
            filling = _fit_pole_vector(theta_axis[row], samples.phi_deg[at_pole], field, phi_axis)
        else:
            filling = field[0]
        gridded[row] = np.where(np.isnan(gridded[row]), filling, gridded[row])


def _fit_pole_vector(pole_deg: float, phi_deg: Reals, field: Complexes, phi_axis: Reals) -> Complexes:
    """The one vector that best fits samples (n, 2) at a pole, as (E_θ, E_φ) at each φ of `phi_axis`."""
    # The least-squares fit is the mean of the samples in x and y.
    mean_xy = np.einsum("nij,nj->i", _pole_bases(pole_deg, phi_deg), field) / len(field)
    return np.einsum("mij,i->mj", _pole_bases(pole_deg, phi_axis), mean_xy)


def _pole_bases(pole_deg: float, phi_deg: Reals) -> Reals:
    """The x and y rows (n, 2, 2) of [θ̂ φ̂] at a pole. Files have many φ there, where `basis` has one."""
    cos_theta = np.cos(np.radians(pole_deg))
    cos_phi = np.cos(np.radians(phi_deg))
    sin_phi = np.sin(np.radians(phi_deg))
    return np.array([[cos_theta * cos_phi, -sin_phi], [cos_theta * sin_phi, cos_phi]]).transpose(2, 0, 1)


def _pole_doubts(gridded: Complexes, theta_axis: Reals, phi_axis: Reals) -> list[str]:
    """A warning's text if the samples at a pole are not one vector, which points to a wrong convention."""
    for row in _pole_rows(theta_axis):
        ring = gridded[row]
        from_one_vector = np.abs(ring - _fit_pole_vector(theta_axis[row], phi_axis, ring, phi_axis)).max()
        # Idealised patterns, such as θ̂ everywhere, have the same components at each φ on purpose.
        from_constant = np.abs(ring - ring[0]).max()
        if min(from_one_vector, from_constant) > _MAX_POLE_MISMATCH * np.abs(gridded).max():
            return [
                f"The samples at θ = {theta_axis[row]:g}° are one direction, but not one field. Check that "
                "the components are E_θ and E_φ, with θ̂ pointing away from +z and φ turning from +x to +y."
            ]
    return []


def _mismatch_doubts(mismatch: Reals, theta_deg: Reals, phi_deg: Reals) -> list[str]:
    """A warning's text if a sample is far from the one kept for its direction, by `mismatch` (n,)."""
    if mismatch.max() <= _MAX_FOLDED_MISMATCH:
        return []
    worst = mismatch.argmax()
    return [
        f"The sample at θ = {theta_deg[worst]:g}°, φ = {phi_deg[worst]:g}° differs by "
        f"{mismatch[worst]:.0%} of the peak from another of the same direction, and was left out. "
        "Check that θ is measured from +z."
    ]


def _check_values(theta_deg: Reals, phi_deg: Reals, field: Complexes) -> None:
    """Refuse angles and fields that no antenna has. The comparisons are written so that NaN fails them."""
    if not 0 < len(field) <= limits.PATTERN_SAMPLES:
        raise PolgraphError(f"There are {len(field):,} samples, but must be 1 to {limits.PATTERN_SAMPLES:,}.")
    for name, angles_deg in (("θ", theta_deg), ("φ", phi_deg)):
        largest_deg = np.abs(angles_deg).max()
        if not largest_deg <= _MAX_ANGLE_DEG:
            raise PolgraphError(
                f"{name} reaches {largest_deg:g}°, but must be within ±{_MAX_ANGLE_DEG}°. Check its unit."
            )
    peak = np.abs(field).max()
    if not peak < _MAX_PEAK_FIELD:
        raise PolgraphError(f"The field reaches {peak:g}, which no antenna does. Check dB against linear.")
    if peak < _MIN_PEAK_FIELD:
        raise PolgraphError("The field is zero in every direction. Check that the antenna was excited.")


def _check_axes(theta_axis: Reals, phi_axis: Reals, sample_count: int) -> None:
    """Refuse samples that are only a cut or two, or that are scattered, before room is made for a grid."""
    if len(theta_axis) < 2 or not len(phi_axis):
        raise _cuts_error("one cut", "θ", theta_axis)
    if len(phi_axis) < 3:
        is_one_plane = len(phi_axis) == 1 or abs(phi_axis[1] - phi_axis[0] - 180) < _SAME_PLANE_DEG
        raise _cuts_error("one cut" if is_one_plane else "two cuts", "φ", phi_axis)
    cells_off_poles = (len(theta_axis) - 2) * len(phi_axis)
    if cells_off_poles > _MAX_CELLS_PER_SAMPLE * sample_count:
        raise PolgraphError(
            f"The {sample_count:,} samples lie at {len(theta_axis):,} values of θ and {len(phi_axis):,} of "
            "φ, so they are not a grid. Give every θ at every φ."
        )


def _cuts_error(cuts: str, angle_name: str, angles_deg: Reals) -> PolgraphError:
    """The error for samples that lie in cuts at these values of one angle."""
    listing = " and ".join(f"{angle:g}°" for angle in angles_deg)
    return PolgraphError(
        f"The samples are {cuts}, at {angle_name} = {listing}, but a pattern must cover the sphere. "
        "Export the 3D far field, with θ from 0° to 180° and φ from 0° to 360°."
    )


def _check_no_holes(gridded: Complexes, theta_axis: Reals, phi_axis: Reals) -> None:
    """Refuse a grid (θ, φ, 2) in which some cell is still NaN."""
    is_hole = np.isnan(gridded[..., 0])
    if is_hole.any():
        row, column = np.argwhere(is_hole)[0]
        raise PolgraphError(
            f"{is_hole.sum():,} of the {is_hole.size:,} directions of the grid have no sample, the first at "
            f"θ = {theta_axis[row]:g}°, φ = {phi_axis[column]:g}°. Give every θ at every φ; "
            "the data may be cut short."
        )


def _check_repeats(theta_deg: Reals, phi_deg: Reals, field: Complexes) -> None:
    """Refuse different fields under the very same angles, as from several ports in one table."""
    # A complex number holds both angles, so that `unique` compares pairs.
    _, first_of_pair, pair = np.unique(theta_deg + 1j * phi_deg, return_index=True, return_inverse=True)
    difference = np.abs(field - field[first_of_pair[pair]]).max(axis=1)
    if difference.max() > _MAX_REPEAT_MISMATCH * np.abs(field).max():
        worst = difference.argmax()
        raise PolgraphError(
            f"θ = {theta_deg[worst]:g}°, φ = {phi_deg[worst]:g}° comes more than once, with different "
            "fields. Give one port and one design at a time, and state the frequency of each sample."
        )
