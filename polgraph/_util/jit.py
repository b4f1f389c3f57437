"""The decorator that compiles a kernel and caches it on disk."""

import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event


def kernel(*built_on: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function at its first call, without the GIL.

    Numba renews its cache only when the function's own file changes, so name in
    `built_on` any other module or function that is compiled into it.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        # The name of the cache's file follows the function's. With a checksum in it, Numba never opens the
        # cache of an older version, which may name types that are gone and would end in an AttributeError.
        for source in (function, *built_on):
            function.__qualname__ += f"_{zlib.crc32(Path(inspect.getfile(source)).read_bytes()):x}"
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
            return numba.njit(**options)(function)

    return decorate


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel."""
    return numba.njit(forceinline=True, error_model="numpy")(function)


class _Notice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("polgraph."):
            self.said = True
            print("polgraph is compiling its kernels. Later runs take them from a cache.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _Notice())
