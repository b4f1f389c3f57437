"""Saving anything that polgraph makes, in the file type that the suffix names."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from polgraph._util import files
from polgraph.errors import PolgraphError, located, warn
from polgraph.graph.graph import Graph
from polgraph.io.results import result_format
from polgraph.io.results.graphml import write_graphml
from polgraph.io.scene_file.file_sets import is_free, write_set
from polgraph.io.scene_file.writer import scene_files, scene_text
from polgraph.io.write_result import EMBEDDED_SCENE, check_result_path, save_result
from polgraph.simulation.provenance import is_xarray, simulation_of
from polgraph.simulation.setting import Setting
from polgraph.simulation.simulation import Simulation
from polgraph.studies.comparison.compare import Comparison


def save(thing: object, path: files.PathLike, *, sample_rate: float | str | None = None) -> None:
    """Write a result, a Simulation or a Graph to a file, whole or not at all.

    Parameters
    ----------
    thing : Channel, Profile, Route, Comparison, TiltSweep, Calibration, xarray object, Simulation or Graph
        What to save.
    path : path
        Its suffix chooses the file type.

        - .nc, .npz, .mat, .csv: a result. A .nc file also holds the scene with its meshes and patterns.
        - .s2p, .s4p and so on: a Channel as Touchstone. Put "{run}" in the name to save several runs.
        - .toml: a Simulation, or the one behind a Calibration or a result. Its meshes and sampled patterns
          go beside it, under names that no other file has.
        - .graphml: a Graph.
    sample_rate : float or str, optional
        In Hz, or as text such as "100 MHz". It adds a Channel's taps at this rate.
    """
    path = files.writable_path(path)
    suffix = path.suffix.lower()
    simulation = _simulation_of(thing)
    if suffix in (".toml", ".graphml") and sample_rate is not None:
        raise PolgraphError(f"Cannot write taps to {str(path)!r}. Leave sample_rate out, or save a channel.")
    # A Comparison has many simulations, and a scene file holds one.
    if suffix == ".toml" and simulation is not None and not isinstance(thing, Comparison):
        _save_scene(simulation, path)
    elif suffix == ".graphml" and isinstance(thing, Graph):
        write_graphml(thing, path)
    else:
        result = _result_of(thing, path)
        check_result_path(path, result_format.kind_of(result), sample_rate=sample_rate)
        save_result(result, path, scene_files=_files_to_embed(simulation, path), sample_rate=sample_rate)


def _simulation_of(thing: object) -> Simulation | None:
    if isinstance(thing, Graph):
        # A graph may have been edited, and then its simulation no longer describes it.
        return None
    return thing if isinstance(thing, Simulation) else simulation_of(thing)


def _result_of(thing: object, path: Path) -> Any:
    """What a result file holds of `thing`: itself, or a study's dataset."""
    result = thing if is_xarray(thing) else getattr(thing, "dataset", thing)
    with suppress(PolgraphError):
        result_format.kind_of(result)
        return result
    if isinstance(thing, Graph):
        remedy = "A Graph is saved as .graphml."
    elif _simulation_of(thing) is not None:
        remedy = (
            f"A {type(thing).__name__} is saved as .toml. For a result, save what a simulation's run returns."
        )
    else:
        remedy = (
            f"It was given {thing!r:.60}, but takes a result, a Simulation or a Graph first, then the path."
        )
    raise PolgraphError(f"pg.save cannot write {str(path)!r}. {remedy}")


def _files_to_embed(simulation: Setting | None, path: Path) -> dict[str, bytes]:
    """The scene's text for a result file. Only a .nc file takes the meshes and patterns too."""
    suffix = path.suffix.lower()
    if simulation is None or suffix not in (".nc", ".npz", ".mat"):
        return {}
    try:
        text, side_files = scene_files(simulation, "") if suffix == ".nc" else (scene_text(simulation), {})
    except PolgraphError as error:
        warn(f"{str(path)!r} is saved without its scene, so the run cannot be repeated from it. {error}")
        return {}
    return {EMBEDDED_SCENE: text.encode(errors="replace")} | side_files


def _save_scene(simulation: Setting, path: Path) -> None:
    with located(f"Cannot write {str(path)!r}"):
        text, side_files = scene_files(
            simulation, path.stem, lambda name, content: is_free(path.parent / name, content)
        )
    contents = {path.parent / name: content for name, content in side_files.items()}
    write_set(contents | {path: text.encode(errors="replace")})
