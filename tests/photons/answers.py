"""The known answers for the buildings in tests/cases/buildings, and the same figures of any profile."""

import csv
from pathlib import Path

import numpy as np

BUILDINGS = Path(__file__).parent.parent / "cases" / "buildings"
PROFILE_END = {"room": 80e-9, "corner": 200e-9, "flat": 120e-9, "racks": 300e-9, "gallery": 250e-9}  # s
STATES = {"bare": {"clutter": 0.0, "gamma": 0.1}, "cluttered": {"clutter": 0.3, "gamma": 0.3}}
WINDOW_NS = 20  # The spacing and the half-width of the triangular windows that sample a profile.


def read_answers(building, state):
    """The known values, by (receiver, figure)."""
    with (BUILDINGS / "answers.csv").open(newline="") as file:
        return {
            (row["receiver"], row["figure"]): float(row["value"])
            for row in csv.DictReader(file)
            if row["building"] == building and row["state"] == state
        }


def profile_figures(profile, step=1e-9):
    """The figures of one receiver's profile (steps, 2, 2), under their names in answers.csv."""
    delay_ns = (np.arange(len(profile)) + 0.5) * step * 1e9
    gain = profile.sum(axis=0)
    total = profile.sum(axis=(1, 2)) / 2
    powers = {"vv_db": gain[0, 0], "hh_db": gain[1, 1], "cross_db": (gain[0, 1] + gain[1, 0]) / 2}
    for centre in range(WINDOW_NS, int(delay_ns[-1]), WINDOW_NS):
        window = np.maximum(0, 1 - np.abs(delay_ns - centre) / WINDOW_NS)
        powers[f"at_{centre}_ns_db"] = window @ total
    with np.errstate(divide="ignore"):
        figures = {name: 10 * np.log10(power) for name, power in powers.items()}
    mean_delay = np.average(delay_ns, weights=total)
    figures["delay_spread_ns"] = np.sqrt(np.average((delay_ns - mean_delay) ** 2, weights=total))
    return figures
