"""Polarized MIMO radio channels indoors, from propagation graphs.

Each name is imported at its first use, so that importing polgraph is quick and
loads neither the compiler nor VTK.
"""

import importlib
from typing import TYPE_CHECKING, Any

from polgraph.version import __version__ as __version__

if TYPE_CHECKING:
    from polgraph import polarization as polarization
    from polgraph._util.parallel import threads as threads
    from polgraph.antennas.elements import Antenna as Antenna
    from polgraph.antennas.elements import array as array
    from polgraph.antennas.elements import dipoles as dipoles
    from polgraph.antennas.patterns import Pattern as Pattern
    from polgraph.antennas.sampled import SampledPattern as SampledPattern
    from polgraph.band import Band as Band
    from polgraph.channel.channel import Channel as Channel
    from polgraph.channel.profile import Profile as Profile
    from polgraph.channel.route import Route as Route
    from polgraph.errors import PolgraphError as PolgraphError
    from polgraph.errors import PolgraphWarning as PolgraphWarning
    from polgraph.errors import UnstableGraphError as UnstableGraphError
    from polgraph.graph.graph import Graph as Graph
    from polgraph.io.load import load as load
    from polgraph.io.load import load_channel as load_channel
    from polgraph.io.patterns import load_antennas as load_antennas
    from polgraph.io.patterns import load_pattern as load_pattern
    from polgraph.io.save import save as save
    from polgraph.models.random.model import RandomModel as RandomModel
    from polgraph.models.surfaces.model import SurfacesModel as SurfacesModel
    from polgraph.polarization.ellipse_model import Ellipse as Ellipse
    from polgraph.polarization.fisher_model import Fisher as Fisher
    from polgraph.polarization.mixing import Leakage as Leakage
    from polgraph.polarization.mixing import Matrix as Matrix
    from polgraph.polarization.mixing import MixingModel as MixingModel
    from polgraph.polarization.mixing import NoMixing as NoMixing
    from polgraph.polarization.xpr_models import Quadrature as Quadrature
    from polgraph.polarization.xpr_models import Xpr as Xpr
    from polgraph.scene.materials import Material as Material
    from polgraph.scene.materials import MaterialModel as MaterialModel
    from polgraph.scene.scene import Scene as Scene
    from polgraph.simulation.running_statistics import Statistics as Statistics
    from polgraph.simulation.simulation import Simulation as Simulation
    from polgraph.simulation.solve import blocks as blocks
    from polgraph.simulation.solve import solve as solve
    from polgraph.simulation.solve import spectral_radius as spectral_radius
    from polgraph.studies.calibration.calibrate import calibrate as calibrate
    from polgraph.studies.calibration.result import Calibration as Calibration
    from polgraph.studies.comparison.compare import Comparison as Comparison
    from polgraph.studies.comparison.compare import compare as compare
    from polgraph.studies.tilt_sweep import TiltSweep as TiltSweep
    from polgraph.studies.tilt_sweep import tilt_sweep as tilt_sweep
    from polgraph.viz import plot as plot
    from polgraph.viz.report.report import report as report
    from polgraph.viz.view3d.view import view as view

_HOMES = {
    "errors": "PolgraphError PolgraphWarning UnstableGraphError",
    "band": "Band",
    "_util.parallel": "threads",
    "polarization.mixing": "Leakage Matrix MixingModel NoMixing",
    "polarization.xpr_models": "Quadrature Xpr",
    "polarization.ellipse_model": "Ellipse",
    "polarization.fisher_model": "Fisher",
    "antennas.patterns": "Pattern",
    "antennas.elements": "Antenna array dipoles",
    "antennas.sampled": "SampledPattern",
    "scene.materials": "Material MaterialModel",
    "scene.scene": "Scene",
    "graph.graph": "Graph",
    "models.random.model": "RandomModel",
    "models.surfaces.model": "SurfacesModel",
    "channel.channel": "Channel",
    "channel.profile": "Profile",
    "channel.route": "Route",
    "simulation.simulation": "Simulation",
    "simulation.solve": "blocks solve spectral_radius",
    "studies.comparison.compare": "Comparison compare",
    "simulation.running_statistics": "Statistics",
    "studies.tilt_sweep": "TiltSweep tilt_sweep",
    "studies.calibration.calibrate": "calibrate",
    "studies.calibration.result": "Calibration",
    "io.patterns": "load_antennas load_pattern",
    "io.load": "load load_channel",
    "io.save": "save",
    "viz.view3d.view": "view",
    "viz.report.report": "report",
}
_MODULES = {"polarization": "polarization", "plot": "viz.plot"}
_NAMES = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted([*_NAMES, *_MODULES, "__version__"])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"polgraph.{_MODULES[name]}")
    if name not in _NAMES:
        raise AttributeError(f"module 'polgraph' has no attribute {name!r}", name=name)
    globals()[name] = value = getattr(importlib.import_module(f"polgraph.{_NAMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
