"""Just-in-time compilation with Numba: the decorators for kernels, and the notice that they are compiling.

A kernel is a compiled function that Python calls. Its machine code is cached on disk.
"""

import inspect
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numba
from numba.core import event

from polgraph.errors import PolgraphError

# The oldest and the newest release on which the solver's tests have been run, as a requirement for pip.
_TESTED_NUMBA = "numba>=0.61.2,<0.69"

# A small number that a kernel knows at compile time, as the length of a tuple. See `constant`.
Constant: TypeAlias = tuple[int, ...]


def kernel(*built_on: ModuleType | Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that compiles a function at its first call. The compiled function releases the GIL.

    Numba renews its cache only when the function's own file changes, so name in `built_on` any other
    module or function that is compiled into it. Division by zero gives inf or NaN, as in NumPy.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        # The name of the cache's file follows the function's. With a checksum in it, Numba never opens the
        # cache of an older version, which may name types that are gone and would end in an AttributeError.
        for source in (function, *built_on):
            checksum = zlib.crc32(Path(inspect.getfile(source)).read_bytes())
            function.__qualname__ += f"_{checksum:x}"
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
            return numba.njit(**options)(function)

    return decorate


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, so that it becomes part of them and a call costs nothing."""
    return numba.njit(forceinline=True, error_model="numpy")(function)


def constant(count: int) -> Constant:
    """A small `count` in a form that makes it a constant to the compiler. The kernel reads it with `len`.

    A tuple's length is part of its type. So Numba compiles one version of the kernel for each count,
    in which loops up to that count are unrolled.
    """
    return (0,) * count


def unsupported_numba_error(symptom: str) -> PolgraphError:
    """The error for a release of Numba with which the kernels fail. `symptom` says how they do."""
    return PolgraphError(
        f"polgraph's kernels do not work with Numba {numba.__version__}: {symptom}. "
        f'Update polgraph, or install a Numba that it was tested with: pip install "{_TESTED_NUMBA}"'
    )


@contextmanager
def numba_internals() -> Iterator[None]:
    """Report a failure inside as an unsupported release of Numba. For code that rests on its internals."""
    try:
        yield
    except (OSError, MemoryError):  # A full disk or memory is no fault of Numba's.
        raise
    except Exception as error:
        raise unsupported_numba_error(f"building them ends in {type(error).__name__}") from error


class _CompilationNotice(event.Listener):
    """Tells the user once that kernels are being compiled, which makes a first run slow."""

    has_printed = False

    def on_start(self, compilation: event.Event) -> None:
        function = compilation.data["dispatcher"].py_func
        if not self.has_printed and function.__module__.startswith("polgraph."):
            self.has_printed = True
            print("polgraph is compiling its kernels. Later runs take them from a cache.", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        """Do nothing. Numba requires a listener to have this method."""


event.register("numba:compile", _CompilationNotice())
