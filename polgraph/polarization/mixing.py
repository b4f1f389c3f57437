"""What a mixing model is, and the three that leave nothing to chance."""

from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, about
from polgraph.polarization.array_checks import count_within_memory


@runtime_checkable
class MixingModel(Protocol):
    """Gives scatterers their mixing matrices M. Any object with this one method will do.

    It may also have `phases = "entry"`, which asks for a random phase on each entry
    of its matrices in place of one for the whole matrix.
    """

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Draw the matrices of scatterers.

        Parameters
        ----------
        count : int
            How many to draw.
        rng : numpy.random.Generator
            The source of all randomness, so that a seed repeats a run.

        Returns
        -------
        ndarray of complex, shape (count, 2, 2) or (count, 3, 3)
            Matrices [out, in], on (θ, φ) or on (x, y, z). They are used as they are. ‖M‖_F² = 2 passes
            on all the power of an unpolarized wave.
        """
        ...


@dataclass(frozen=True)
class NoMixing:
    """M = I: the scatterer itself does not depolarize."""

    kind: ClassVar[str] = "none"

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Give every scatterer the identity matrix.

        Parameters
        ----------
        count : int
            How many to give.
        rng : numpy.random.Generator
            Not used.

        Returns
        -------
        ndarray of complex, shape (count, 2, 2)
            Copies of I.
        """
        return _copies(np.eye(2), count)


@dataclass(frozen=True)
class Leakage:
    """M = [[√(1−γ), √γ], [√γ, √(1−γ)]], after Adeogun and Pedersen (2018).

    Parameters
    ----------
    gamma : float
        γ, the share of the power that changes polarization at a scatterer, from 0 to 1.

    Examples
    --------
    >>> matrix = Leakage(0.36).draw(1, np.random.default_rng(0))[0]
    >>> matrix.real.round(3).tolist()
    [[0.8, 0.6], [0.6, 0.8]]
    """

    kind: ClassVar[str] = "leakage"
    phases: ClassVar[str] = "entry"

    gamma: float = 0.2

    def __post_init__(self) -> None:
        checks.set_fields(self, gamma=checks.number(self.gamma, "gamma", 0, 1))

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Give every scatterer the same M.

        Parameters
        ----------
        count : int
            How many to give.
        rng : numpy.random.Generator
            Not used.

        Returns
        -------
        ndarray of complex, shape (count, 2, 2)
            Copies of M.
        """
        co_polar = np.sqrt(1 - self.gamma)
        cross_polar = np.sqrt(self.gamma)
        return _copies([[co_polar, cross_polar], [cross_polar, co_polar]], count)


@dataclass(frozen=True)
class Matrix:
    """M = `real` + j·`imag`, as given: 2×2 on (θ, φ), or 3×3 on (x, y, z) for Alternative 2.

    Parameters
    ----------
    real : array_like, shape (2, 2) or (3, 3)
        The real part, [out, in]. If `imag` is left out, this is the whole matrix and may be complex.
    imag : array_like, optional
        The imaginary part, of the same shape.

    Examples
    --------
    >>> Matrix([[1, 1j], [0, 1]])
    Matrix(real=((1.0, 0.0), (0.0, 1.0)), imag=((0.0, 1.0), (0.0, 0.0)))
    """

    kind: ClassVar[str] = "matrix"

    real: ArrayLike
    imag: ArrayLike | None = None

    def __post_init__(self) -> None:
        given = self.real
        if self.imag is not None:
            real = checks.reals(self.real, "real")
            imag = checks.reals(self.imag, "imag")
            if real.shape != imag.shape:
                raise PolgraphError(f"real has shape {real.shape} and imag {imag.shape}. Make them equal.")
            given = real + 1j * imag
        with about("real"):
            matrix = mixing_matrix(given, "the mixing matrix")
        # As tuples, unlike arrays, the fields let models be compared and hashed.
        checks.set_fields(self, real=_rows_as_tuples(matrix.real), imag=_rows_as_tuples(matrix.imag))

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Give every scatterer the same M.

        Parameters
        ----------
        count : int
            How many to give.
        rng : numpy.random.Generator
            Not used.

        Returns
        -------
        ndarray of complex, shape (count, 2, 2) or (count, 3, 3)
            Copies of M.
        """
        return _copies(np.array(self.real) + 1j * np.array(self.imag), count)


def mixing_matrix(value: ArrayLike, name: str) -> Complexes:
    """`value` as a finite complex 2×2 or 3×3 matrix."""
    matrix = checks.complexes(value, name)
    if matrix.shape not in ((2, 2), (3, 3)):
        raise PolgraphError(f"{name} has shape {matrix.shape}, but must be 2×2 or 3×3.", key=name)
    return matrix


def as_mixing(value: object) -> MixingModel:
    """A mixing model, from itself or from a plain matrix."""
    # A class has its instances' methods, so it would pass for a model.
    if isinstance(value, MixingModel) and not isinstance(value, type):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        with about("mixing"):
            return Matrix(value)
    raise PolgraphError(
        f"mixing is {value!r}. Give a model such as pg.Leakage(0.2) or pg.NoMixing(), a matrix, "
        "or an object with a method draw(count, rng).",
        key="mixing",
    )


def draw_matrices(model: MixingModel, count: int, rng: np.random.Generator) -> Complexes:
    """The result of `model.draw`, checked, since the model may be a user's own."""
    name = f"the result of {type(model).__name__}.draw"
    drawn = model.draw(count, rng)
    with about("mixing"):
        matrices = checks.complexes(drawn, name)
    if matrices.shape not in ((count, 2, 2), (count, 3, 3)):
        raise PolgraphError(
            f"{name} has shape {matrices.shape} for count = {count}. "
            "It must be (count, 2, 2) or (count, 3, 3).",
            key="mixing",
        )
    return matrices


def default_phases(model: MixingModel) -> str:
    """Whether the model asks for a random phase on each "entry" or on each "edge"."""
    phases = getattr(model, "phases", "edge")
    with about("mixing"):
        return checks.choice(phases, f"{type(model).__name__}.phases", ("entry", "edge"))


def _copies(matrix: ArrayLike, count: int) -> Complexes:
    """`count` copies of one matrix, along a new first axis."""
    return np.repeat(np.asarray(matrix, dtype=complex)[None], count_within_memory(count), axis=0)


def _rows_as_tuples(matrix: Reals) -> tuple[tuple[float, ...], ...]:
    """A matrix as a tuple of rows of plain floats."""
    return tuple(tuple(row) for row in matrix.tolist())
