"""Digests of a setting, by which a store tells whether its chunks still belong to a study.

They are the same in every process, and do not depend on where the scene's files lie.
"""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Reals, unit
from polgraph._util.digest import digest
from polgraph.antennas.rotations import rotated_field
from polgraph.antennas.sampled import SampledPattern, pattern_digest
from polgraph.antennas.spectra import Spectra
from polgraph.polarization.mixing import default_phases, draw_matrices
from polgraph.scene import materials
from polgraph.simulation.setting import Setting

# A user's pattern is sampled in this many directions, and a user's mixing model in this many draws.
_SAMPLES = 4096
# Samples are rounded to 30 bits, or about nine digits, since the last ones differ between processors.
_QUANTIZATION_STEPS = 2.0**30
# These fields count only where they are used, so that stores from before there were such fields still match.
_LATER_FIELDS = ("layers", "extrapolate", "rcs")


def fingerprint(setting: Setting) -> dict[str, str]:
    """One digest each for the band, the scene and the model."""
    scene = setting.scene
    objects = [
        [item.kind, item.solid, item.mesh.vertices, item.mesh.faces, item.mesh.parts, item.materials]
        for item in scene.objects.values()
    ]
    # A store names the first part that differs. The band leads, since a new band changes the samples of
    # patterns and materials too.
    parts = {
        "band": setting.band,
        "scene": [
            objects,
            scene.scatterers,
            list(scene.transmitters.values()),
            list(scene.receivers.values()),
        ],
        "model": setting.model,
    }
    describer = _Describer(setting.band.frequencies)
    return {name: digest(describer.describe(part)) for name, part in parts.items()}


class _Describer:
    """Turns objects into plain values: polgraph's by their fields, and a user's by samples of their output.

    Samples show a change in the user's code or data, and ignore caches and counters.
    """

    def __init__(self, frequencies: Reals) -> None:
        self._spectra = Spectra(frequencies)
        # Many antennas share one pattern, which is sampled once. The setting keeps the objects alive.
        self._digest_by_id: dict[int, str] = {}

    def describe(self, value: Any) -> Any:
        """The value as nested lists and dictionaries of what `digest` takes."""
        if isinstance(value, list | tuple):
            return [self.describe(item) for item in value]
        if value is None or isinstance(value, str | int | float | np.ndarray):
            return value
        # A user's subclass may override the field, so it is sampled as any other class is.
        if type(value) is SampledPattern:
            return pattern_digest(value)
        if is_dataclass(value) and type(value).__module__.startswith("polgraph."):
            names = [field.name for field in fields(value) if field.compare]
            names = [name for name in names if name not in _LATER_FIELDS or getattr(value, name)]
            return [type(value).__name__, {name: self.describe(getattr(value, name)) for name in names}]
        if id(value) not in self._digest_by_id:
            self._digest_by_id[id(value)] = digest(list(self._sample(value)))
        return self._digest_by_id[id(value)]

    def _sample(self, user_object: Any) -> Iterator[Any]:
        """What an object gives as a pattern, as a mixing model and as a material, as far as it is each."""
        rng = np.random.default_rng(0)
        if hasattr(user_object, "field"):
            spectrum = self._spectra.of(user_object)
            directions = unit(rng.standard_normal((_SAMPLES, 3)))
            yield None if spectrum.weights is None else _rounded_digest(spectrum.weights)
            for knot in spectrum.knots:
                yield _rounded_digest(rotated_field(user_object, np.eye(3), directions, np.array([knot])))
        if hasattr(user_object, "draw"):
            yield default_phases(user_object), _rounded_digest(draw_matrices(user_object, _SAMPLES, rng))
        if hasattr(user_object, "relative_permittivity"):
            permittivity = materials.permittivity(user_object, self._spectra.frequencies)
            # The two parts are rounded apart, since a conductor's imaginary part dwarfs its real one.
            yield (
                _rounded_digest(permittivity.real),
                _rounded_digest(permittivity.imag),
                materials.scattering(user_object),
            )
            yield getattr(user_object, "thickness", None), getattr(user_object, "itu", None)
            yield getattr(user_object, "clutter", None)


def _rounded_digest(values: Reals | Complexes) -> str:
    """A digest of values that are rounded to about nine digits of the largest."""
    parts = np.stack([np.real(values), np.imag(values)])
    # The largest value is often 1 but for rounding. The factor moves it off that power of two, where the
    # exponent would depend on its last bit.
    exponent = int(np.frexp(0.7 * np.abs(parts).max())[1])
    steps = np.rint(np.ldexp(parts, -exponent) * _QUANTIZATION_STEPS).astype(np.int64)
    return digest([exponent, steps])
