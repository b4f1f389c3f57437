"""What was decided about a scene's bodies, for `polgraph inspect`."""

from typing import Any

import numpy as np

from polgraph.scene.doubts import doubts_of
from polgraph.scene.scene import Scene, air_of, interpretation_of
from polgraph.scene.solids import HOLLOW_VERDICTS, SOLID_VERDICTS, Verdict


def describe_bodies(scene: Scene) -> list[dict[str, Any]]:
    """For each object, how many `bodies` of each kind it has, and `notes` on the doubtful ones."""
    interpretation = interpretation_of(scene)
    drawn = interpretation.drawn
    owner_of_body = drawn.owner[drawn.shapes.largest_face]
    doubts = doubts_of(interpretation)
    descriptions = []
    for owner, scene_object in enumerate(drawn.objects):
        verdicts = interpretation.verdicts[owner_of_body == owner]
        is_room = scene_object.kind in ("room", "floor_plan")
        counts = {
            "solid": int(np.isin(verdicts, SOLID_VERDICTS).sum()),
            "hollow": 1 if is_room else int(np.isin(verdicts, (*HOLLOW_VERDICTS, Verdict.CAVITY)).sum()),
            "sheets": 0 if is_room else int((verdicts == Verdict.SHEETS).sum()),
            "two_faced_walls": sum(
                int(drawn.owner[wall.face] == owner) for wall in interpretation.double_faces
            ),
        }
        notes = [doubt.sentence for doubt in doubts if doubt.owner == owner]
        descriptions.append({"bodies": counts, "notes": notes})
    return descriptions


def describe_openness(scene: Scene) -> list[str]:
    """A note for a building that lacks its ceiling or its floor."""
    if not scene.objects or not (missing := air_of(scene).missing_covers()):
        return []
    return [f"Most of the space among the walls has no {' and no '.join(missing)}, so waves leave there."]
