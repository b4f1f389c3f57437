"""The Setting: a scene, a model and a band, which is what every computation starts from.

A Simulation is a Setting with the public methods. The code that those methods call takes a Setting, so that
imports go one way. Throughout, `setting` is any such triple, and `simulation` is one that the user can get
back from a result.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from polgraph._util import limits
from polgraph.antennas.patterns import Pattern
from polgraph.band import Band
from polgraph.errors import PolgraphError, suggest
from polgraph.models.random.model import RandomModel
from polgraph.models.random.sampler import RandomSampler
from polgraph.models.sampler import Sampler
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.scene.scene import Scene, remove_terminal
from polgraph.scene.terminal import Terminal

# The memory that solving takes for each link and frequency, with its temporaries. Empirical.
BYTES_PER_TRANSFER_VALUE = 160


@dataclass(frozen=True)
class Setting:
    """A scene, the model that turns it into graphs, and the band at which they are solved."""

    scene: Scene
    model: RandomModel | SurfacesModel
    band: Band

    def __post_init__(self) -> None:
        if not isinstance(self.scene, Scene):
            raise _wrong_type("scene", self.scene, example="pg.Scene.room((5, 5, 2.5))")
        if not isinstance(self.model, RandomModel | SurfacesModel):
            raise _wrong_type("model", self.model, example="pg.RandomModel() or pg.SurfacesModel()")
        if not isinstance(self.band, Band):
            raise _wrong_type("band", self.band, example="pg.Band('2 GHz', '3 GHz', points=201)")


def _wrong_type(field: str, value: object, example: str) -> PolgraphError:
    return PolgraphError(f"The simulation's {field} is {value!r:.80}. Give one such as {example}.")


SettingType = TypeVar("SettingType", bound=Setting)


def snapshot(setting: SettingType) -> SettingType:
    """A copy of the same class that later changes to the user's scene do not reach. Results keep one."""
    return replace(setting, scene=setting.scene.copy())


def with_sole_receiver(setting: Setting, receiver: Terminal) -> Setting:
    """A copy of the setting that has this receiver in place of all its own."""
    scene = setting.scene.copy()
    for name in list(scene.receivers):
        remove_terminal(scene, name)
    scene.add_receiver(
        receiver.name, receiver.position, receiver.antennas, rotation_deg=receiver.rotation_deg
    )
    return Setting(scene=scene, model=setting.model, band=setting.band)


def sampler_of(setting: Setting) -> Sampler:
    """The model's sampler for the scene as it stands now. Only here is a model asked for its class."""
    rx, tx = port_names(setting.scene)
    limits.require_memory(
        BYTES_PER_TRANSFER_VALUE * len(rx) * len(tx), f"{len(rx):,} × {len(tx):,} antennas", "Use fewer."
    )
    if isinstance(setting.model, RandomModel):
        return RandomSampler(setting.scene, setting.model, setting.band)
    # Imported here to keep scipy.sparse out of the random model's start-up time.
    from polgraph.models.surfaces.sampler import SurfacesSampler

    return SurfacesSampler(setting.scene, setting.model, setting.band)


def port_names(scene: Scene) -> tuple[list[str], list[str]]:
    """The names of the receive ports and of the transmit ports: H's rows and its columns."""
    rx = [port for receiver in scene.receivers.values() for port in receiver.ports]
    tx = [port for transmitter in scene.transmitters.values() for port in transmitter.ports]
    return rx, tx


def antenna_patterns(scene: Scene) -> list[Pattern]:
    """The pattern of every antenna in the scene, with repeats."""
    terminals = [*scene.transmitters.values(), *scene.receivers.values()]
    return [antenna.pattern for terminal in terminals for antenna in terminal.antennas]


def receiver_to_move(scene: Scene, name: str | None) -> Terminal:
    """The receiver that a map or a route moves about: the one with this name, or the only one."""
    if not scene.receivers:
        raise PolgraphError(
            "The scene has no receiver. Add one anywhere: its antennas are what is moved about."
        )
    return choose_terminal(scene.receivers, name, role="receiver", purpose="move")


def choose_terminal(
    terminals: Mapping[str, Terminal], name: str | None, *, role: str, purpose: str
) -> Terminal:
    """The terminal with this name, or the only one. `role` and the verb `purpose` go into the message."""
    if name is None and len(terminals) == 1:
        return next(iter(terminals.values()))
    if not isinstance(name, str) or name not in terminals:
        raise PolgraphError(
            f"{role} is {name!r}, but must name the one to {purpose}. {suggest(name, terminals)}"
        )
    return terminals[name]
