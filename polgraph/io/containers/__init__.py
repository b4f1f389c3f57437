"""File types that hold named arrays or rows, whatever those mean."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# What a container holds: arrays of numbers or of text, by name. A single value is an array too.
NamedArrays: TypeAlias = dict[str, NDArray[Any]]
