"""Setting dotted keys on a model, a mixing model, or any object that keeps its arguments."""

import inspect
import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from polgraph import checks
from polgraph.errors import PolgraphError, suggest
from polgraph.models.random.model import RandomModel
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.polarization.fisher_model import Fisher
from polgraph.polarization.kinds import MIXING_KINDS

Changes: TypeAlias = dict[str, Any]

_MODEL_KINDS: dict[str, type] = {model.kind: model for model in (RandomModel, SurfacesModel)}
# Ways of saying the same thing. Setting one takes out the other.
_RIVALS: dict[type, tuple[set[str], set[str]]] = {
    RandomModel: ({"gain"}, {"reverberation_time"}),
    Fisher: ({"kappa"}, {"k_factor_db", "power_correlation"}),
}


def below(changes: Changes, table: str) -> Changes:
    """The changes inside one table, without its name."""
    start = f"{table}."
    return {key.removeprefix(start): value for key, value in changes.items() if key.startswith(start)}


def changed_model(current: Any, changes: Changes) -> Any:
    """`current` after the changes to "model" and to the keys below it."""
    return _with_kind(changes.get("model", current), below(changes, "model"), _MODEL_KINDS, "model")


def rebuilt(thing: Any, changes: Changes, where: str) -> Any:
    """An object made again by its own constructor, so that what it derives from its arguments follows."""
    if not changes:
        return thing
    names = _parameters(type(thing), changes, where)
    arguments = {name: getattr(thing, name) for name in names if hasattr(thing, name)}
    if len(arguments) < len(names) or not _same(type(thing)(**arguments), arguments):
        raise PolgraphError(
            f"{where} is a {type(thing).__name__}, which does not keep its arguments as attributes of the "
            f"same names, so it cannot be made again. Vary {where} itself, with one object for each variant."
        )
    return type(thing)(**arguments | changes)


def changed_mixing(current: Any, changes: Changes, where: str) -> Any:
    """`current` after the changes to "mixing" and to the keys below it."""
    return _with_kind(changes.get("mixing", current), below(changes, "mixing"), MIXING_KINDS, where)


def _with_kind(thing: Any, changes: Changes, kinds: Mapping[str, type], where: str) -> Any:
    """A model or a mixing model, given as itself, as a table or as its kind, after `changes`."""
    if isinstance(thing, str | Mapping):
        changes = {"kind": None} | ({"kind": thing} if isinstance(thing, str) else dict(thing)) | changes
    own = {key: value for key, value in changes.items() if key != "kind"}
    made = kinds[checks.choice(changes["kind"], f"{where}.kind", kinds)] if "kind" in changes else type(thing)
    if made in _MODEL_KINDS.values():
        model = thing if isinstance(thing, RandomModel | SurfacesModel) else made()
        own = {key: value for key, value in own.items() if not key.startswith("mixing.")}
        mixing = changed_mixing(model.mixing, changes, "model.mixing")
        own = {"mapping": model.mapping} | own | {"mixing": mixing}
    for one, other in itertools.permutations(_RIVALS.get(made, ()), 2):
        if any(own.get(key) is not None for key in one):
            own = dict.fromkeys(other) | own
    if made is type(thing):
        return rebuilt(thing, own, where)
    missing = [name for name, needed in _parameters(made, own, where).items() if needed and name not in own]
    if missing:
        raise PolgraphError(f"{where} of kind {changes['kind']!r} needs {', '.join(missing)}. Give that too.")
    return made(**own)


def _parameters(kind: type, changes: Changes, where: str) -> dict[str, bool]:
    """The constructor's parameters, among which `changes` must be, and whether each is needed."""
    try:
        found = {
            name: each.default is each.empty for name, each in inspect.signature(kind).parameters.items()
        }
    except ValueError:
        found = {}
    for key in changes:
        if key not in found:
            raise PolgraphError(
                f"{where} is a {kind.__name__}, which has no key {key!r}. {suggest(key, found)}"
            )
    return found


def _same(thing: Any, arguments: Changes) -> bool:
    pairs = ((getattr(thing, name), value) for name, value in arguments.items())
    return all(kept is given or np.array_equal(kept, given) for kept, given in pairs)
