"""Variants of a simulation, from the scene file's dotted keys."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph.errors import PolgraphError, located
from polgraph.simulation.overrides import Changes
from polgraph.simulation.simulation import Simulation

MAX_VARIANTS = 10_000
# A built-in model with a longer repr is labelled without its defaults.
_MAX_FULL_REPR_CHARACTERS = 30
# Any value with a longer text is labelled by its class alone.
_MAX_LABEL_CHARACTERS = 80


class Variant(NamedTuple):
    """A simulation, with the value that it has for each varied key."""

    simulation: Simulation
    values: Changes


def make_variants(
    builders: Mapping[str, Callable[[Changes], Simulation]], vary: Mapping[str, Iterable[Any]] | None
) -> dict[str, Variant]:
    """For each builder, a named variant for each combination of the values, the last key running fastest."""
    combinations = {"": {}} if vary is None else _combinations(vary)
    variants = {}
    for scene_name, build in builders.items():
        for label, changes in combinations.items():
            name = ", ".join(filter(None, (scene_name, label)))
            with located(f"The variant {name}"):
                variants[name] = Variant(simulation=build(changes), values=changes)
    return variants


def text_of(value: Any) -> str:
    """A value as a person would type it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(text_of, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={text_of(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        # Twelve digits hide the rounding in a range such as 0.1 + 0.2.
        return f"{value:.12g}"
    text = " ".join(repr(value).split())
    is_model = dataclasses.is_dataclass(value) and hasattr(value, "kind")
    if is_model and len(text) > _MAX_FULL_REPR_CHARACTERS:
        text = _repr_without_defaults(value)
    # A repr with a memory address would differ from run to run.
    if " at 0x" in text or len(text) > _MAX_LABEL_CHARACTERS:
        return type(value).__name__
    return text


def _repr_without_defaults(model: Any) -> str:
    stated = [
        f"{field.name}={getattr(model, field.name)!r}"
        for field in dataclasses.fields(model)
        if getattr(model, field.name) != field.default
    ]
    return f"{type(model).__name__}({', '.join(stated)})"


def _combinations(vary: Mapping[str, Iterable[Any]]) -> dict[str, Changes]:
    """Every combination of the keys' values, by its label."""
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise PolgraphError(
            f"vary is {vary!r:.80}, but must give keys their values: {{'model.mixing.gamma': [0.1, 0.3]}}."
        )
    values_by_key = {key: _checked_values(key, values) for key, values in vary.items()}
    checks.integer(math.prod(map(len, values_by_key.values())), "The number of variants", 1, MAX_VARIANTS)
    labels_by_key = [
        [f"{_short_key(key, values_by_key)}={text}" for text in _distinct_texts(values)]
        for key, values in values_by_key.items()
    ]
    label_rows = itertools.product(*labels_by_key)
    value_rows = itertools.product(*values_by_key.values())
    return {
        ", ".join(labels): dict(zip(values_by_key, values, strict=True))
        for labels, values in zip(label_rows, value_rows, strict=True)
    }


def _distinct_texts(values: Iterable[Any]) -> list[str]:
    """The values' texts, numbered where two are the same."""
    times_seen: Counter[str] = Counter()
    texts = []
    for text in map(text_of, values):
        times_seen[text] += 1
        texts.append(text if times_seen[text] == 1 else f"{text} #{times_seen[text]}")
    return texts


def _checked_values(key: str, values: Iterable[Any]) -> list[Any]:
    # A set has no order, so its baseline would be left to chance.
    if isinstance(values, str | Mapping | set) or not np.iterable(values):
        raise PolgraphError(
            f"vary gives {key!r} the value {values!r:.80}, but must give it a list of values."
        )
    # An iterator may have no end.
    listed = list(itertools.islice(values, MAX_VARIANTS + 1))
    if not listed:
        raise PolgraphError(f"vary gives {key!r} no values. Give it one or more.")
    return listed


def _short_key(key: str, all_keys: Iterable[str]) -> str:
    """The last word of a key, or as much more as tells it from the others or names its terminal."""
    words = key.split(".")
    fewest_words = 1 if words[0] in ("model", "band") else 2
    for count in range(fewest_words, len(words)):
        if all(other == key or other.split(".")[-count:] != words[-count:] for other in all_keys):
            return ".".join(words[-count:])
    return key
