"""Doors and windows in floor plans: their areas and sides, what they pass, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.scene.floor_plan import floor_plan_mesh
from polgraph.scene.ray_caster import RayCaster
from tests.rooms import friis, h, surfaces, with_ends
from tests.scene.readers.shapes import area, volume

HEIGHT = 2.6
OUTLINE = [(0, 0), (8, 0), (8, 4), (0, 4)]
PARTITION = [(4, 0), (4, 4)]
DOOR = {"start": (4, 1.5), "stop": (4, 2.5), "top": 2.0, "material": "wood"}


def plan(*openings, walls=(PARTITION,), outline=OUTLINE):
    return floor_plan_mesh(HEIGHT, outline, walls, openings)


def two_rooms(*openings, **materials):
    scene = pg.Scene()
    scene.add_floor_plan(height=HEIGHT, outline=OUTLINE, walls=[PARTITION], openings=openings, **materials)
    return scene


def normals(mesh, part):
    triangles = mesh.triangles[mesh.parts == mesh.part_names.index(part)]
    cross = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return cross / np.linalg.norm(cross, axis=1, keepdims=True)


def turned(points, degrees):
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    return np.array(points, dtype=float) @ [[cos, sin], [-sin, cos]] + (0.1234, -0.5678)


def test_a_door_takes_the_place_of_its_wall_in_either_direction():
    mesh = plan(DOOR)
    assert mesh.part_names == ("floor", "ceiling", "walls", "partitions", "opening-0")
    assert area(mesh, "opening-0") == pytest.approx(2.0)
    assert area(mesh, "partitions") == pytest.approx(4 * HEIGHT - 2.0)
    backward = plan(DOOR | {"start": DOOR["stop"], "stop": DOOR["start"]})
    assert np.array_equal(backward.triangles, mesh.triangles)


@pytest.mark.parametrize("hole", [{}, {"material": None}, {"material": "air"}])
def test_a_hole_reaches_from_floor_to_ceiling_by_default(hole):
    mesh = plan({"start": (4, 1), "stop": (4, 2)} | hole)
    assert mesh.part_names[-1] == "partitions"
    assert area(mesh, "partitions") == pytest.approx(3 * HEIGHT)


def test_openings_may_touch_and_stand_one_above_another():
    fanlight = DOOR | {"bottom": 1.1 + 0.9, "top": 0.9 + 1.7, "material": "glass"}
    side_light = {"start": (4, 2.5), "stop": (4, 4), "bottom": 0.5, "top": 2.2, "material": "glass"}
    mesh = plan(DOOR, fanlight, side_light)
    assert [area(mesh, f"opening-{index}") for index in range(3)] == pytest.approx([2.0, 0.6, 2.55])
    assert area(mesh, "partitions") == pytest.approx(4 * HEIGHT - 5.15)


def test_an_opening_spans_junctions_and_leaves_the_walls_that_meet_it():
    walls = [
        [(4, 0), (4, 1.8)],
        [(4, 4), (4, 1.8)],
        [(4, 2), (8, 2)],
        [(3, 2.2), (5, 2.2)],
        [(4, 2.45), (4.2, 3.9)],
    ]
    mesh = plan(DOOR, walls=walls)
    assert area(mesh, "opening-0") == pytest.approx(2.0)
    assert area(mesh, "partitions") == pytest.approx(area(plan(walls=walls), "partitions") - 2.0)


def test_a_window_spans_the_outline_and_a_wall_that_carries_it_on():
    outline = [(0, 0), (4, 0), (4, 2), (8, 2), (8, 4), (0, 4)]
    mesh = plan(DOOR, outline=outline)
    assert area(mesh, "walls") == pytest.approx(24 * HEIGHT - 1.0)
    assert area(mesh, "partitions") == pytest.approx(2 * HEIGHT - 1.0)


def test_a_wall_may_be_all_opening():
    glazing = {"start": (4, 0), "stop": (4, 4), "material": "glass"}
    storey = two_rooms(glazing, materials={"partitions": "brick"}).objects["floor_plan"]
    assert storey.mesh.part_names == ("floor", "ceiling", "walls", "opening-0")
    assert [material.itu for material in storey.materials] == ["concrete", "concrete", "concrete", "glass"]


def test_a_hole_in_walls_without_an_outline_leaves_their_floor():
    l_shape = [(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4), (0, 0)]
    mesh = plan({"start": (0, 0), "stop": (4, 0)}, walls=[l_shape], outline=None)
    assert area(mesh, "floor") == pytest.approx(12)
    assert area(mesh, "partitions") == pytest.approx(12 * HEIGHT)


@pytest.mark.parametrize("outline", [OUTLINE, OUTLINE[::-1]])
def test_the_shell_and_its_windows_face_the_room(outline):
    window = {"start": (3, 0), "stop": (1, 0), "bottom": 1, "top": 2, "material": "glass"}
    mesh = plan(window, walls=[], outline=outline)
    assert volume(mesh) == pytest.approx(-32 * HEIGHT)
    assert np.allclose(normals(mesh, "opening-0"), (0, 1, 0))
    assert np.allclose(normals(mesh, "floor"), (0, 0, 1))
    assert np.allclose(normals(mesh, "ceiling"), (0, 0, -1))


@pytest.mark.parametrize(("wall", "left"), [(PARTITION, (-1, 0, 0)), (PARTITION[::-1], (1, 0, 0))])
def test_a_partition_and_its_door_face_to_the_left_of_the_way_it_is_drawn(wall, left):
    mesh = plan(DOOR, walls=[wall])
    assert np.allclose(normals(mesh, "partitions"), left)
    assert np.allclose(normals(mesh, "opening-0"), left)


@given(st.floats(0, 360), st.sampled_from([2, 3]), st.floats(0.1, 2.9), st.floats(0.3, 1.0))
def test_slanted_walls_take_rounded_coordinates(degrees, decimals, near, width):
    def typed(points):
        return turned(points, degrees).round(decimals)

    # The wall is two segments, which rounding has put a little out of line.
    walls = [typed([(4, 0), (4, 2), (4, 4)]), typed([(4, 2), (7, 2)])]
    start, middle, stop = typed([(4, near), (4, near + width / 2), (4, near + width)])
    leaves = [DOOR | {"start": start, "stop": middle}, DOOR | {"start": stop, "stop": middle}]
    outline = typed([(-1, -1), (9, -1), (9, 5), (-1, 5)])
    mesh = plan(*leaves, walls=walls, outline=outline)

    door_area = area(mesh, "opening-0") + area(mesh, "opening-1")
    # One end may have moved to the junction, and both have been rounded.
    assert door_area / DOOR["top"] == pytest.approx(width, abs=0.015 + 1.5 * 10**-decimals)
    uncut = plan(walls=walls, outline=outline)
    assert area(mesh, "partitions") + door_area == pytest.approx(area(uncut, "partitions"), rel=1e-12)


def test_a_wall_drawn_by_both_faces_needs_its_opening_in_both():
    faces = [PARTITION, [(4.2, 4), (4.2, 0)]]
    with pytest.warns(pg.PolgraphWarning, match="Opening 0 .* another wall 0.2 m behind it"):
        plan(DOOR, walls=faces)
    with pytest.warns(pg.PolgraphWarning, match="another wall 0.2 m beside it"):
        mesh = plan(DOOR, {"start": (4.2, 1.5), "stop": (4.2, 2.5), "top": 2.0}, walls=faces)
    assert area(mesh, "partitions") == pytest.approx(2 * (4 * HEIGHT - 2.0))


def test_a_rounded_hole_opens_no_slit_into_the_next_room():
    walls = [PARTITION, [(4, 2), (8, 2)]]
    mesh = plan({"start": (4, 1), "stop": (4, 2.004)}, walls=walls)
    assert area(mesh, "partitions") == pytest.approx(7 * HEIGHT, rel=1e-12)


@pytest.mark.parametrize("degrees", [0, 17.3, 211])
def test_no_ray_slips_through_the_seams(degrees):
    start, stop = turned([(4, 1.5), (4, 2.5)], degrees).round(2)
    door = {"start": start, "stop": stop, "bottom": 0.3, "top": 2.0, "material": "metal"}
    mesh = plan(door, walls=[turned(PARTITION, degrees)], outline=turned(OUTLINE, degrees))

    rng = np.random.default_rng(0)
    triangles = mesh.triangles[mesh.parts == mesh.part_names.index("opening-0")]
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    share = np.append([0, 1], rng.random(500))[:, None, None]
    on_seams = (share * edges[:, 0] + (1 - share) * edges[:, 1]).reshape(-1, 3)
    offset = np.column_stack([turned([(1, 0)], degrees) - turned([(0, 0)], degrees), [0]]) * 0.2
    offset = offset + rng.uniform(-0.1, 0.1, on_seams.shape)
    assert RayCaster(mesh.triangles).blocked(on_seams - offset, on_seams + offset).all()


def test_a_metal_wall_with_a_metal_door_passes_nothing():
    door = DOOR | {"material": pg.Material("metal", thickness=0.003)}
    scene = two_rooms(door, materials={"partitions": "metal"})
    # The direct path runs through the door's top corner.
    with_ends(scene, tx=(2, 1.5, 2.0), rx=(6, 1.5, 2.0))
    assert np.abs(h(surfaces(scene, tile_size=1.0))).max() < 1e-30


def test_the_direct_path_meets_only_what_is_in_the_opening():
    def direct(opening):
        scene = with_ends(two_rooms(opening), "isotropic-theta", tx=(2, 2, 1.2), rx=(6, 2, 1.2))
        return abs(h(surfaces(scene, diffuse=False, specular_order=0)).item() / friis(4))

    assert direct(DOOR | {"material": None}) == pytest.approx(1)
    # A lossless quarter-wave plate of index n passes 2n/(1 + n²) of the amplitude.
    quarter_wave = pg.Material(permittivity=4, thickness=299_792_458 / 2.5e9 / 8)
    assert direct(DOOR | {"material": quarter_wave}) == pytest.approx(0.8)


@pytest.mark.parametrize("outline", [OUTLINE, OUTLINE[::-1]])
@pytest.mark.parametrize("part", ["floor", "ceiling", "walls", "partitions", "window"])
def test_the_first_layer_is_the_one_that_reflects(outline, part):
    def reflections(first, second):
        layered = pg.Material(layers=[{"material": name, "thickness": 0.01} for name in (first, second)])
        window = {"start": (3.5, 0), "stop": (0.5, 0), "material": layered}
        scene = pg.Scene()
        scene.add_floor_plan(
            height=HEIGHT,
            outline=outline,
            walls=[PARTITION],
            material="absorber",
            materials={} if part == "window" else {part: layered},
            openings=[window] if part == "window" else [],
        )
        # Both are to the left of the partition.
        with_ends(scene, "isotropic-theta", tx=(1, 2, 1.2), rx=(3, 2, 1.2))
        return abs(h(surfaces(scene, diffuse=False, specular_order=1)).item() / friis(2) - 1)

    assert reflections("metal", "absorber") > 0.1
    assert reflections("absorber", "metal") < 1e-9


def test_a_window_gives_what_a_pane_in_a_gap_does():
    def gain_db(scene):
        with_ends(scene, "half-wave-dipole", tx=(2, 2, 1.2), rx=(6, 2, 1.2))
        # The window's joints would add their fringe of 0.7 dB, which a box has not.
        band = pg.Band("5.49 GHz", "5.57 GHz", points=9)
        simulation = surfaces(scene, band, tile_size=1.0, diffraction=False)
        return simulation.profile().path_gain_db().item()

    by_hand = pg.Scene()
    by_hand.add_floor_plan(height=HEIGHT, outline=OUTLINE, walls=[[(4, 0), (4, 1.5)], [(4, 2.5), (4, 4)]])
    by_hand.add_box((0.006, 1, HEIGHT), (3.997, 1.5, 0), material="glass")
    window_db = gain_db(two_rooms({"start": (4, 1.5), "stop": (4, 2.5), "material": "glass"}))
    assert window_db == pytest.approx(gain_db(by_hand), abs=0.3)
    assert window_db == pytest.approx(-58, abs=0.5)


@pytest.mark.parametrize(
    ("change", "key", "message"),
    [
        (
            {"start": (4.1, 1.5)},
            ".start",
            r"nearest wall runs from \(4, 0\) to \(4, 4\).* 0.1 m .* \(4, 1.5\)",
        ),
        ({"start": (4, 3), "stop": (4, 4.5)}, ".stop", r"stop is 0.5 m from its point \(4, 4\)"),
        ({"start": (3, 0), "stop": (4, 1)}, "", r"no wall from \(3, 0\) to \(4, 1\).*Round a corner"),
        ({"start": (4, 2.5)}, ".stop", "more than 3 cm apart"),
        ({"start": (4, 1.5, 0)}, ".start", r"point \(x, y\)"),
        ({"start": (4, np.nan)}, ".start", "finite"),
        ({"start": "4, 1"}, ".start", "numbers"),
        ({"stop": None}, ".stop", "stop is missing"),
        ({"top": 210}, ".top", "from 0 to the plan's height of 2.6"),
        ({"top": True}, ".top", "number"),
        ({"bottom": -0.1}, ".bottom", "from 0 to"),
        ({"bottom": 2.0}, ".top", "top must be the higher"),
        ({"bottom": 2.6, "top": None}, ".bottom", "top must be the higher"),
        ({"botom": 1}, ".botom", "Did you mean 'bottom'"),
        ({"material": "glas"}, ".material", "Did you mean 'glass'"),
        (
            {"start": (4, 0.9), "stop": (4, 2), "bottom": 1.9},
            "",
            r"overlaps opening 0, which runs from \(4, 0.2\)",
        ),
    ],
)
def test_a_bad_opening_is_named(change, key, message):
    hatch = {"start": (4, 0.2), "stop": (4, 1)}
    with pytest.raises(pg.PolgraphError, match=f"The floor plan: Opening 1: .*{message}") as raised:
        two_rooms(hatch, DOOR | change)
    assert raised.value.key == f"openings.1{key}"


def test_a_door_needs_its_wall_drawn_through():
    with pytest.raises(
        pg.PolgraphError, match=r"no wall from \(4, 1.5\) to \(4, 2.5\).*Draw the wall through"
    ):
        plan(DOOR, walls=[[(4, 0), (4, 1.5)], [(4, 2.5), (4, 4)]])


@pytest.mark.parametrize("openings", [DOOR, "door", 5, [5], [[(4, 1), (4, 2)]]])
def test_openings_are_a_list_of_tables(openings):
    with pytest.raises(pg.PolgraphError, match=r"must be a (list of tables|table)"):
        floor_plan_mesh(HEIGHT, OUTLINE, [PARTITION], openings)


def test_an_opening_has_one_place_for_its_material():
    with pytest.raises(pg.PolgraphError, match="no part has that name"):
        two_rooms(DOOR, materials={"opening-0": "glass"})
