"""What every study starts from: a scene, a model and a band."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from polgraph._util import limits
from polgraph.antennas.patterns import Pattern
from polgraph.band import Band
from polgraph.errors import PolgraphError, suggest
from polgraph.models.random.model import RandomModel
from polgraph.models.random.sampler import RandomSampler
from polgraph.models.sampler import Sampler
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal

_BYTES_PER_LINK = 160


@dataclass(frozen=True)
class Setting:
    """The fields of a Simulation. The studies take this, so that Simulation can call them."""

    scene: Scene
    model: RandomModel | SurfacesModel
    band: Band

    def __post_init__(self) -> None:
        wanted: dict[str, tuple[Any, str]] = {
            "scene": (Scene, "pg.Scene.room((5, 5, 2.5))"),
            "model": (RandomModel | SurfacesModel, "pg.RandomModel() or pg.SurfacesModel()"),
            "band": (Band, "pg.Band('2 GHz', '3 GHz', points=201)"),
        }
        for name, (kind, example) in wanted.items():
            if not isinstance(value := getattr(self, name), kind):
                raise PolgraphError(f"The simulation's {name} is {value!r:.80}. Give one such as {example}.")


SomeSetting = TypeVar("SomeSetting", bound=Setting)


def snapshot(setting: SomeSetting) -> SomeSetting:
    """A copy that later changes to the user's scene do not reach. Results keep one."""
    return replace(setting, scene=setting.scene.copy())


def sampler_of(setting: Setting) -> Sampler:
    """The model in its scene, as the scene stands now."""
    rx, tx = map(len, port_names(setting.scene))
    limits.require_memory(_BYTES_PER_LINK * rx * tx, f"{rx:,} × {tx:,} antennas", "Use fewer.")
    if isinstance(setting.model, RandomModel):
        return RandomSampler(setting.scene, setting.model, setting.band)
    # Imported here to keep scipy.sparse out of the random model's start-up time.
    from polgraph.models.surfaces.sampler import SurfacesSampler

    return SurfacesSampler(setting.scene, setting.model, setting.band)


def port_names(scene: Scene) -> tuple[list[str], list[str]]:
    """The names of H's rows and of its columns."""
    rx, tx = (
        [port for each in group.values() for port in each.ports]
        for group in (scene.receivers, scene.transmitters)
    )
    return rx, tx


def patterns_of(scene: Scene) -> list[Pattern]:
    """The pattern of every antenna."""
    terminals = [*scene.transmitters.values(), *scene.receivers.values()]
    return [antenna.pattern for each in terminals for antenna in each.antennas]


def chosen_receiver(scene: Scene, name: str | None) -> Terminal:
    """The receiver with this name, or the only one."""
    receivers = scene.receivers
    if name is None and len(receivers) == 1:
        return next(iter(receivers.values()))
    if not receivers:
        raise PolgraphError(
            "The scene has no receiver. Add one anywhere: its antennas are what is moved about."
        )
    if not isinstance(name, str) or name not in receivers:
        raise PolgraphError(
            f"receiver is {name!r}, but must name the one to move. {suggest(name, receivers)}"
        )
    return receivers[name]


def with_only(setting: Setting, receiver: Terminal) -> Setting:
    """The setting with this as its only receiver."""
    scene = setting.scene.copy()
    for name in list(scene.receivers):
        scene.remove(name)
    scene.add_receiver(
        receiver.name, receiver.position, receiver.antennas, rotation_deg=receiver.rotation_deg
    )
    return Setting(scene, setting.model, setting.band)
