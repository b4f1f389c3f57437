"""Which simulation a result came from."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, TypeGuard

import networkx as nx

from polgraph.simulation.simulation import Simulation

if TYPE_CHECKING:
    import xarray as xr


def simulation_of(result: object) -> Simulation | None:
    """The simulation behind any result, or None for a measurement. Of a comparison, it is the baseline.

    A graph and a map are networkx's and xarray's objects, so they keep it in `graph` and in `encoding`.
    """
    if isinstance(result, nx.DiGraph):
        simulation = result.graph.get("simulation")
    elif is_xarray(result):
        simulation = result.encoding.get("simulation")
    else:
        simulation = getattr(result, "simulation", None)
    return simulation if isinstance(simulation, Simulation) else None


def is_xarray(result: object) -> TypeGuard[xr.Dataset | xr.DataArray]:
    """Whether a result is a Dataset or a DataArray. Asking does not import xarray, which is slow."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(result, xarray.Dataset | xarray.DataArray)
