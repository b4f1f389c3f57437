"""What a mixing model is, and the three that leave nothing to chance."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import fitting_count


@runtime_checkable
class MixingModel(Protocol):
    """Gives scatterers their matrices. Any object with this one method will do.

    It may also have `phases = "entry"`, which asks for a random phase on each entry
    of its matrices in place of one for the whole matrix.
    """

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Matrices [out, in] on (θ, φ), shape (count, 2, 2), or (count, 3, 3) on (x, y, z).

        They are used as they are. ‖M‖_F² = 2 passes on all the power of an unpolarized wave.
        """
        ...


@dataclass(frozen=True)
class NoMixing:
    """M = I: the scatterer itself does not depolarize."""

    kind: ClassVar[str] = "none"

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` identity matrices, shape (count, 2, 2)."""
        return _repeat(np.eye(2), count)


@dataclass(frozen=True)
class Leakage:
    """M = [[√(1−γ), √γ], [√γ, √(1−γ)]]: a share `gamma` of the power changes polarization.

    After Adeogun and Pedersen (2018).
    """

    kind: ClassVar[str] = "leakage"
    phases: ClassVar[str] = "entry"

    gamma: float = 0.2

    def __post_init__(self) -> None:
        checks.set_fields(self, gamma=checks.number(self.gamma, "gamma", 0, 1))

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` copies of M, shape (count, 2, 2)."""
        kept, leaked = np.sqrt(1 - self.gamma), np.sqrt(self.gamma)
        return _repeat([[kept, leaked], [leaked, kept]], count)


@dataclass(frozen=True)
class Matrix:
    """The matrix `real` + j·`imag`, as given: 2×2 on (θ, φ), or 3×3 on (x, y, z) for Alternative 2.

    `real` may be complex when `imag` is left out.
    """

    kind: ClassVar[str] = "matrix"

    real: Any
    imag: Any = None

    def __post_init__(self) -> None:
        if self.imag is None:
            matrix = mixing_matrix(self.real, "the mixing matrix")
        else:
            real, imag = checks.reals(self.real, "real"), checks.reals(self.imag, "imag")
            if real.shape != imag.shape:
                raise PolgraphError(f"real has shape {real.shape} and imag {imag.shape}. Make them equal.")
            matrix = mixing_matrix(real + 1j * imag, "the mixing matrix")
        real_rows, imag_rows = (tuple(map(tuple, part.tolist())) for part in (matrix.real, matrix.imag))
        checks.set_fields(self, real=real_rows, imag=imag_rows)

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` copies of the matrix, shape (count, 2, 2) or (count, 3, 3)."""
        return _repeat(np.array(self.real) + 1j * np.array(self.imag), count)


def mixing_matrix(value: ArrayLike, name: str) -> Complexes:
    """A checked 2×2 or 3×3 matrix."""
    matrix = checks.complexes(value, name)
    if matrix.shape not in ((2, 2), (3, 3)):
        raise PolgraphError(f"{name} has shape {matrix.shape}, but must be 2×2 or 3×3.")
    return matrix


def as_mixing(value: Any) -> MixingModel:
    """A mixing model, from itself or from a plain matrix."""
    if isinstance(value, MixingModel) and not isinstance(value, type):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return Matrix(value)
    raise PolgraphError(
        f"mixing is {value!r}. Give a model such as pg.Leakage(0.2) or pg.NoMixing(), a matrix, "
        "or an object with a method draw(count, rng)."
    )


def draw_matrices(model: MixingModel, count: int, rng: np.random.Generator) -> Complexes:
    """`model.draw`, checked, since the model may be a user's own."""
    name = f"the result of {type(model).__name__}.draw"
    matrices = checks.complexes(model.draw(count, rng), name)
    if matrices.shape not in ((count, 2, 2), (count, 3, 3)):
        raise PolgraphError(
            f"{name} has shape {matrices.shape} for count = {count}. "
            "It must be (count, 2, 2) or (count, 3, 3)."
        )
    return matrices


def default_phases(model: MixingModel) -> str:
    """Whether the model asks for a random phase on each "entry" or on each "edge"."""
    return checks.choice(
        getattr(model, "phases", "edge"), f"{type(model).__name__}.phases", ("entry", "edge")
    )


def _repeat(matrix: ArrayLike, count: int) -> Complexes:
    return np.repeat(np.asarray(matrix, dtype=complex)[None], fitting_count(count), axis=0)
