"""Which terminal or object a name means in `Scene.update` and `Scene.remove`.

A terminal and an object may have one name. "object.desk" and "receiver.desk" then tell them apart, as they do
in a scene file's dotted keys.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from polgraph.errors import PolgraphError, suggest, warn

OBJECT = "object"


class Target(NamedTuple):
    """The `group`, which is "transmitter", "receiver" or "object", and the `name` within it."""

    group: str
    name: str


def find_target(name: str, names_by_group: Mapping[str, Collection[str]], keys: Collection[str]) -> Target:
    """What a name means in a call that changes these `keys`. The objects are the last of the groups."""
    if isinstance(name, str):
        holders = [group for group, names in names_by_group.items() if name in names]
        if len(holders) > 1:
            _report_shared_name(name, role=holders[0], keys=keys)
        if holders:
            return Target(group=holders[0], name=name)
        group, _, name_in_group = name.partition(".")
        if name_in_group in names_by_group.get(group, ()):
            return Target(group=group, name=name_in_group)
    known = dict.fromkeys(known_name for names in names_by_group.values() for known_name in names)
    raise PolgraphError(f"There is no terminal or object named {name!r}. {suggest(name, known)}", key="name")


def _report_shared_name(name: str, role: str, keys: Collection[str]) -> None:
    """A shared name means the terminal, as it did when only terminals could change. The user is told so."""
    clash = f"A {role} and an object are both named {name!r}"
    remedy = f"Write {f'{OBJECT}.{name}'!r} or {f'{role}.{name}'!r}."
    if "material" in keys or "materials" in keys:
        raise PolgraphError(f"{clash}. {remedy}", key="name")
    if "antennas" not in keys:
        warn(f"{clash}, and the bare name means the {role}. {remedy}")
