"""Variants of a simulation, from the scene file's dotted keys."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph.errors import PolgraphError, located, suggest
from polgraph.simulation import overrides
from polgraph.simulation.overrides import Changes, below, changed_model, rebuilt
from polgraph.simulation.simulation import Simulation

MOST_VARIANTS = 10_000


class Variant(NamedTuple):
    """A simulation, with the value that it has for each varied key."""

    simulation: Simulation
    values: Changes


def crossed(makers: Mapping[str, Callable[[Changes], Simulation]], vary: Any) -> dict[str, Variant]:
    """For each maker, a named variant for each combination of the values, the last key running fastest."""
    combinations = {"": {}} if vary is None else _combinations(vary)
    variants = {}
    for (source, make), (label, changes) in itertools.product(makers.items(), combinations.items()):
        name = ", ".join(filter(None, (source, label)))
        with located(f"The variant {name}"):
            variants[name] = Variant(make(changes), changes)
    return variants


def changed(simulation: Simulation, changes: Changes) -> Simulation:
    """The simulation with these keys set, all at once."""
    known = ["model", "band", *overrides.TABLES]
    for key in changes:
        if (table := key.partition(".")[0]) not in known:
            raise PolgraphError(
                f"The key {key!r} starts with {table!r}, which is unknown. {suggest(table, known)}"
            )
    model = changed_model(simulation.model, changes)
    band = rebuilt(changes.get("band", simulation.band), below(changes, "band"), "band")
    return Simulation(overrides.changed(simulation.scene, changes), model, band)


def _combinations(vary: Any) -> dict[str, Changes]:
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise PolgraphError(
            f"vary is {vary!r:.80}, but must give keys their values: {{'model.mixing.gamma': [0.1, 0.3]}}."
        )
    lists = {key: _listed(key, values) for key, values in vary.items()}
    checks.integer(math.prod(map(len, lists.values())), "The number of variants", 1, MOST_VARIANTS)
    labels = [[f"{_short(key, lists)}={text}" for text in _texts(values)] for key, values in lists.items()]
    rows = zip(itertools.product(*labels), itertools.product(*lists.values()), strict=True)
    return {", ".join(parts): dict(zip(lists, values, strict=True)) for parts, values in rows}


def _texts(values: Iterable[Any]) -> list[str]:
    """Short, distinct texts for values."""
    seen: Counter[str] = Counter()
    found = []
    for text in map(text_of, values):
        seen[text] += 1
        found.append(text if seen[text] == 1 else f"{text} #{seen[text]}")
    return found


def text_of(value: Any) -> str:
    """A value as a person would type it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(text_of, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={text_of(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str | float):
        return value if isinstance(value, str) else f"{value:.12g}"
    text = " ".join(repr(value).split())
    if dataclasses.is_dataclass(value) and hasattr(value, "kind"):
        given = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        own = [f"{field.name}={item!r}" for field, item in given if item != field.default]
        text = f"{type(value).__name__}({', '.join(own)})" if len(text) > 30 else text
    return type(value).__name__ if " at 0x" in text or len(text) > 80 else text


def _listed(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping | set) or not np.iterable(values):
        raise PolgraphError(
            f"vary gives {key!r} the value {values!r:.80}, but must give it a list of values."
        )
    if not (listed := list(itertools.islice(values, MOST_VARIANTS + 1))):
        raise PolgraphError(f"vary gives {key!r} no values. Give it one or more.")
    return listed


def _short(key: str, keys: Iterable[str]) -> str:
    """The last word of a key, or as much more as tells it from the others or names its terminal."""
    words = key.split(".")
    least = 1 if words[0] in ("model", "band") else 2
    for count in range(least, len(words)):
        if all(other == key or other.split(".")[-count:] != words[-count:] for other in keys):
            return ".".join(words[-count:])
    return key
