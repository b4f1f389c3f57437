"""Digests of what a study's numbers depend on, the same in every process."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from polgraph._util.arrays import unit
from polgraph._util.digest import digest
from polgraph.antennas.rotations import turned_field
from polgraph.antennas.sampled import SampledPattern
from polgraph.antennas.spectra import Spectra
from polgraph.polarization.mixing import default_phases, draw_matrices
from polgraph.scene import materials
from polgraph.simulation.setting import Setting

_PROBES = 4096
_BITS = 2.0**30


def fingerprint(setting: Setting) -> dict[str, str]:
    """A digest each of the scene, the model and the band. Where the scene's files lie plays no part."""
    scene, describe = setting.scene, _Describer(setting)
    objects = [
        [each.kind, each.solid, each.mesh.vertices, each.mesh.faces, each.mesh.parts, each.materials]
        for each in scene.objects.values()
    ]
    # The band is first, since a new one changes what patterns and materials answer too.
    parts = {
        "band": setting.band,
        "scene": [objects, scene.scatterers, [*scene.transmitters.values()], [*scene.receivers.values()]],
        "model": setting.model,
    }
    return {name: digest(describe(part)) for name, part in parts.items()}


class _Describer:
    """Our own objects by their fields, and all others by what they answer.

    Answers show a change in a user's code or data, and ignore caches and counters.
    """

    def __init__(self, setting: Setting) -> None:
        self._spectra = Spectra(setting.band.frequencies)
        self._answers: dict[int, str] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self(item) for item in value]
        if value is None or isinstance(value, str | int | float | np.ndarray):
            return value
        if type(value) is SampledPattern:
            return value._digest
        if is_dataclass(value) and type(value).__module__.startswith("polgraph."):
            own = {each.name: self(getattr(value, each.name)) for each in fields(value) if each.compare}
            return [type(value).__name__, own]
        if id(value) not in self._answers:
            self._answers[id(value)] = digest(list(self._ask(value)))
        return self._answers[id(value)]

    def _ask(self, thing: Any) -> Iterator[Any]:
        rng = np.random.default_rng(0)
        if hasattr(thing, "field"):
            spectrum, directions = self._spectra.of(thing), unit(rng.standard_normal((_PROBES, 3)))
            yield None if spectrum.weights is None else _rounded(spectrum.weights)
            for knot in spectrum.knots:
                yield _rounded(turned_field(thing, np.eye(3), directions, np.array([knot])))
        if hasattr(thing, "draw"):
            yield default_phases(thing), _rounded(draw_matrices(thing, _PROBES, rng))
        if hasattr(thing, "relative_permittivity"):
            values = materials.permittivity(thing, self._spectra.frequencies)
            yield _rounded(values.real), _rounded(values.imag), materials.scattering(thing)
            yield getattr(thing, "thickness", None), getattr(thing, "itu", None)
            yield getattr(thing, "clutter", None)


def _rounded(values: Any) -> str:
    """A digest of about nine digits, since the last ones differ from one processor to the next."""
    parts = np.stack([np.real(values), np.imag(values)])
    exponent = int(np.frexp(0.7 * np.abs(parts).max())[1])
    return digest([exponent, np.rint(np.ldexp(parts, -exponent) * _BITS).astype(np.int64)])
