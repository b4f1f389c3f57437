"""The building materials of Recommendation ITU-R P.2040, as Sionna RT 2.2 carries them."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Reals


class ItuRow(NamedTuple):
    """One fit to measurements: ε′ = a·f^b and σ = c·f^d in S/m, for f in GHz within its range."""

    min_ghz: float
    max_ghz: float
    a: float
    b: float
    c: float
    d: float


class ItuMaterial(NamedTuple):
    """Our own default thickness for a sheet, in metres, and the rows. Where two overlap, the first counts."""

    thickness: float
    rows: list[ItuRow]


ITU = {
    "concrete": ItuMaterial(
        thickness=0.2,
        rows=[
            ItuRow(min_ghz=1, max_ghz=100, a=5.24, b=0, c=0.0462, d=0.7822),
            ItuRow(min_ghz=110, max_ghz=330, a=5.17, b=0, c=0.0145, d=1.09),
        ],
    ),
    "brick": ItuMaterial(
        thickness=0.12,
        rows=[
            ItuRow(min_ghz=1, max_ghz=40, a=3.91, b=0, c=0.0238, d=0.16),
            ItuRow(min_ghz=110, max_ghz=330, a=4.15, b=0, c=0.0006, d=1.5712),
        ],
    ),
    "plasterboard": ItuMaterial(
        thickness=0.025,
        rows=[
            ItuRow(min_ghz=1, max_ghz=100, a=2.73, b=0, c=0.0085, d=0.9395),
            ItuRow(min_ghz=110, max_ghz=330, a=2.56, b=0, c=0.0001, d=1.7799),
            ItuRow(min_ghz=100, max_ghz=400, a=2.65, b=0, c=0.0002, d=1.598),
        ],
    ),
    "wood": ItuMaterial(
        thickness=0.04,
        rows=[
            ItuRow(min_ghz=0.001, max_ghz=100, a=1.99, b=0, c=0.0047, d=1.0718),
            ItuRow(min_ghz=110, max_ghz=330, a=1.82, b=0, c=0.004, d=1.0761),
            ItuRow(min_ghz=100, max_ghz=400, a=2.1183, b=0, c=0.0055, d=1.1113),
        ],
    ),
    "glass": ItuMaterial(
        thickness=0.006,
        rows=[
            ItuRow(min_ghz=0.1, max_ghz=100, a=6.31, b=0, c=0.0036, d=1.3394),
            ItuRow(min_ghz=220, max_ghz=450, a=5.79, b=0, c=0.0004, d=1.658),
            ItuRow(min_ghz=100, max_ghz=400, a=6.5767, b=0, c=0.0012, d=1.4697),
        ],
    ),
    "ceiling_board": ItuMaterial(
        thickness=0.015,
        rows=[
            ItuRow(min_ghz=1, max_ghz=100, a=1.48, b=0, c=0.0011, d=1.075),
            ItuRow(min_ghz=220, max_ghz=450, a=1.52, b=0, c=0.0029, d=1.029),
            ItuRow(min_ghz=100, max_ghz=400, a=1.2567, b=0, c=0.00013, d=1.454),
        ],
    ),
    "metal": ItuMaterial(thickness=0.002, rows=[ItuRow(min_ghz=1, max_ghz=100, a=1, b=0, c=1e7, d=0)]),
    "chipboard": ItuMaterial(
        thickness=0.018,
        rows=[
            ItuRow(min_ghz=1, max_ghz=100, a=2.58, b=0, c=0.0217, d=0.78),
            ItuRow(min_ghz=100, max_ghz=200, a=2.16, b=0, c=0.0023, d=1.359),
        ],
    ),
    "plywood": ItuMaterial(
        thickness=0.018,
        rows=[
            ItuRow(min_ghz=1, max_ghz=40, a=2.71, b=0, c=0.33, d=0),
            ItuRow(min_ghz=110, max_ghz=330, a=1.94, b=0, c=0.0067, d=0.9982),
            ItuRow(min_ghz=100, max_ghz=400, a=2.17, b=0, c=0.0063, d=1.045),
        ],
    ),
    "marble": ItuMaterial(
        thickness=0.03,
        rows=[
            ItuRow(min_ghz=1, max_ghz=60, a=7.074, b=0, c=0.0055, d=0.9262),
            ItuRow(min_ghz=110, max_ghz=330, a=7.94, b=0, c=0.0001, d=1.733),
            ItuRow(min_ghz=100, max_ghz=400, a=8.62, b=0, c=0.0027, d=1.15),
        ],
    ),
    "floorboard": ItuMaterial(
        thickness=0.02,
        rows=[
            ItuRow(min_ghz=50, max_ghz=100, a=3.66, b=0, c=0.0044, d=1.3515),
            ItuRow(min_ghz=100, max_ghz=400, a=3.1575, b=0, c=0.001675, d=1.32775),
        ],
    ),
    "vinyl_tile": ItuMaterial(
        thickness=0.003, rows=[ItuRow(min_ghz=1, max_ghz=40, a=3.62, b=0, c=0.0051, d=0.8422)]
    ),
    "carpet_tile": ItuMaterial(
        thickness=0.007, rows=[ItuRow(min_ghz=1, max_ghz=40, a=2.08, b=0, c=0.0009, d=0.82)]
    ),
    "very_dry_ground": ItuMaterial(
        thickness=10.0, rows=[ItuRow(min_ghz=1, max_ghz=10, a=3, b=0, c=0.00015, d=2.52)]
    ),
    "medium_dry_ground": ItuMaterial(
        thickness=10.0, rows=[ItuRow(min_ghz=1, max_ghz=10, a=15, b=-0.1, c=0.035, d=1.63)]
    ),
    "wet_ground": ItuMaterial(
        thickness=10.0, rows=[ItuRow(min_ghz=1, max_ghz=10, a=30, b=-0.4, c=0.15, d=1.3)]
    ),
    "clear_acrylic": ItuMaterial(
        thickness=0.005, rows=[ItuRow(min_ghz=110, max_ghz=330, a=2.58, b=0, c=0.0001, d=1.6524)]
    ),
    "asphalt_concrete": ItuMaterial(
        thickness=0.1, rows=[ItuRow(min_ghz=1, max_ghz=40, a=4.83, b=0, c=0.0108, d=1.3969)]
    ),
}


def octaves_outside(row: ItuRow, ghz: Reals) -> Reals:
    """How far each frequency lies outside the row's range. It is 0 inside."""
    return np.log2(np.maximum(np.maximum(row.min_ghz / ghz, ghz / row.max_ghz), 1))


def known_ranges(name: str) -> str:
    """The frequencies at which a material is known, in words. Ranges that touch are joined.

    >>> known_ranges("brick"), known_ranges("glass")
    ('1 to 40 GHz and 110 to 330 GHz', '0.1 to 450 GHz')
    """
    ranges: list[list[float]] = []
    for row in sorted(ITU[name].rows):
        if ranges and row.min_ghz <= ranges[-1][1]:
            ranges[-1][1] = max(ranges[-1][1], row.max_ghz)
        else:
            ranges.append([row.min_ghz, row.max_ghz])
    return " and ".join(f"{low:g} to {high:g} GHz" for low, high in ranges)
