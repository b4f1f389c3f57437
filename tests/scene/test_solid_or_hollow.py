"""Which closed bodies are matter, which are rooms, and what the user is told."""

import json
import warnings

import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.cli import main
from polgraph.scene.readers import write_obj
from polgraph.scene.scene import air_of, geometry_of, interpretation_of
from polgraph.scene.solids import Verdict
from tests.rooms import C, block, finer, quad, scrambled, wall_at

FREQUENCY = 3.5e9
HALL = block((0, 0, 0), (10, 8, 3))
DIRECT_ONLY = pg.SurfacesModel(diffuse=False, specular_order=0)
QUICK = pg.SurfacesModel(tile_size=2, rays=500)
ignore_doubts = pytest.mark.filterwarnings("ignore:.*To settle it:polgraph.PolgraphWarning")


def joined(*meshes):
    whole = trimesh.util.concatenate([trimesh.Trimesh(*mesh, process=False) for mesh in meshes])
    return np.array(whole.vertices), np.array(whole.faces)


def without(mesh, *normals):
    """A box without the faces that look along any of these normals."""
    facing = trimesh.Trimesh(*mesh, process=False).face_normals @ np.transpose(normals)
    return mesh[0], mesh[1][(facing < 0.5).all(axis=1)]


def scene_of(*meshes, material="brick", tx=(2, 4, 1.5), rx=(8, 4, 1.5), **options):
    """The meshes as one object, as a modeller exports them."""
    scene = pg.Scene()
    scene.add_mesh(joined(*meshes), material=material, **options)
    scene.add_transmitter("tx", tx, "isotropic-theta")
    scene.add_receiver("rx", rx, "isotropic-theta")
    return scene


def loss_db(scene):
    """What the line of sight loses beyond free space."""
    gain_db = pg.Simulation(scene, DIRECT_ONLY, pg.Band(FREQUENCY)).run().path_gain_db().item()
    distance = np.linalg.norm(np.subtract(scene.receivers["rx"].position, scene.transmitters["tx"].position))
    return 20 * np.log10(C / FREQUENCY / (4 * np.pi * distance)) - gain_db


def slab_loss_db(material, thickness):
    """The transmission-line formula at normal incidence."""
    index = np.sqrt(pg.Material(material).relative_permittivity(FREQUENCY))
    phase = 2 * np.pi * FREQUENCY / C * thickness * index
    return 20 * np.log10(abs(np.cos(phase) + 0.5j * np.sin(phase) * (index + 1 / index)))


def verdicts(scene):
    return [Verdict(verdict) for verdict in interpretation_of(scene).verdicts]


def wall(thickness, start=4):
    return block((start, 0.005, 0.005), (start + thickness, 7.995, 2.995))


@ignore_doubts
@pytest.mark.filterwarnings("ignore:The Sionna scene")
def test_a_published_scene_loses_what_its_thick_wall_should(samples):
    scene = pg.Scene()
    scene.add_mesh(samples / "mitsuba" / "u_shaped" / "U-shaped.xml")
    scene.add_transmitter("tx", (1, 13, 2), "isotropic-theta")
    scene.add_receiver("rx", (7, 13, 2), "isotropic-theta")
    assert loss_db(scene) == pytest.approx(slab_loss_db("plasterboard", 0.8), abs=0.01)


@ignore_doubts
@pytest.mark.parametrize("material", ["brick", "plasterboard"])
def test_a_closed_wall_loses_what_a_slab_does_however_thick(material):
    for thickness in (0.1, 0.55, 0.6, 0.8, 1.3, 2, 3.5):
        scene = scene_of(HALL, scrambled(wall(thickness)), material=material)
        assert loss_db(scene) == pytest.approx(slab_loss_db(material, thickness), abs=1e-3)


@ignore_doubts
@pytest.mark.parametrize("missing", [[(0, 0, -1)], [(0, 0, -1), (0, 0, 1)]])
def test_a_thick_wall_needs_no_bottom_or_top(missing):
    scene = scene_of(HALL, without(wall(0.8), *missing))
    assert loss_db(scene) == pytest.approx(slab_loss_db("brick", 0.8), abs=1e-3)


def test_the_walls_round_an_empty_room_are_no_block():
    ring = without(block((3.5, 2, 0), (6.5, 6, 3)), (0, 0, 1), (0, 0, -1))
    assert loss_db(scene_of(HALL, ring)) == pytest.approx(2 * slab_loss_db("brick", 0.12), abs=1e-3)


def test_a_doubtful_body_is_reported_only_where_a_link_passes_through_it():
    pillar = block((4, 3, 0), (5.5, 5, 3))
    with pytest.warns(
        pg.PolgraphWarning, match=r"1.5 × 2 × 3 m at \(4.75, 4, 1.5\).*solid brick.*solid = true"
    ):
        loss_db(scene_of(HALL, pillar))
    assert loss_db(scene_of(HALL, pillar, tx=(2, 1, 1), rx=(8, 1, 1))) == pytest.approx(0, abs=1e-9)
    # A wall of a usual thickness is not in doubt.
    assert loss_db(scene_of(HALL, wall(0.3))) == pytest.approx(slab_loss_db("brick", 0.3), abs=1e-3)


def test_a_wardrobe_is_neither_a_room_nor_a_block_of_wood():
    scene = scene_of(HALL)
    scene.add_mesh(block((4, 3.5, 0), (6, 4.4, 2.1)), material="wood", name="wardrobe")
    with pytest.warns(pg.PolgraphWarning, match="'wardrobe'.*furniture, with at most 0.3 m of wood"):
        assert loss_db(scene) == pytest.approx(slab_loss_db("wood", 0.3), abs=1e-3)
    assert not air_of(scene).contains(np.array([[5.0, 4, 1]])).any()

    stated = scene_of(HALL)
    stated.add_mesh(block((4, 3.5, 0), (6, 4.4, 2.1)), material="wood", solid=True)
    assert loss_db(stated) == pytest.approx(slab_loss_db("wood", 2), abs=1e-3)


def test_what_a_body_holds_makes_it_a_room():
    booth = block((4, 2, 0), (7, 6, 2.5))
    desk = block((4.5, 2.5, 0), (5.5, 3, 0.7))
    assert verdicts(scene_of(HALL, booth)) == [Verdict.HOLDS_ANTENNA, Verdict.MATTER]
    assert verdicts(scene_of(HALL, booth, rx=(6, 4, 1))) == [Verdict.HOLDS_ANTENNA] * 2
    furnished = scene_of(HALL, booth)
    furnished.add_mesh(desk, material="wood")
    assert verdicts(furnished) == [Verdict.HOLDS_ANTENNA, Verdict.HOLDS_OBJECTS, Verdict.MATTER]
    assert loss_db(furnished) == pytest.approx(2 * slab_loss_db("brick", 0.12), abs=1e-3)


def test_moving_an_antenna_is_noticed():
    scene = scene_of(HALL, block((4, 2, 0), (7, 6, 2.5)))
    before = geometry_of(scene)
    scene.update("rx", position=(9, 1, 1))
    assert geometry_of(scene) is before
    scene.update("rx", position=(6, 4, 1))
    assert not geometry_of(scene).air_side.any()


@ignore_doubts
@pytest.mark.parametrize(
    "built_in",
    [
        block((4.3, 1, 0.005), (4.4, 1.1, 2.995)),  # A pipe.
        block((4.2, 1, 1), (4.6, 2, 2)),  # A window frame whose hole was never cut.
        wall(0.8),  # The wall itself, drawn twice.
    ],
)
def test_what_is_built_into_a_wall_leaves_it_solid(built_in):
    scene = scene_of(HALL, wall(0.8))
    scene.add_mesh(built_in, material="brick")
    assert verdicts(scene)[1] == Verdict.MATTER


def test_an_antenna_in_a_wall_is_refused_or_doubted():
    with pytest.raises(pg.PolgraphError, match="inside a solid body"):
        loss_db(scene_of(HALL, wall(0.2), rx=(4.1, 4, 1)))
    for model in (DIRECT_ONLY, pg.RandomModel()):
        scene = scene_of(HALL, wall(0.8), rx=(4.4, 4, 1))
        with pytest.warns(pg.PolgraphWarning, match="narrow for a room.*an antenna is inside"):
            pg.Simulation(scene, model, pg.Band(FREQUENCY)).graph()


def test_a_scale_model_is_a_room():
    scene = scene_of(block((0, 0, 0), (0.35, 0.35, 0.3)), material="concrete", tx=(0.1,) * 3, rx=(0.2,) * 3)
    assert loss_db(scene) == pytest.approx(0, abs=1e-9)


ROW_OF_ROOMS = [block((x, 0, 0), (x + 4, 4, 2.5)) for x in (0, 4, 8)]


def test_an_empty_neighbouring_room_is_mapped():
    def coverage(**options):
        scene = scene_of(*ROW_OF_ROOMS, tx=(1, 1.3, 2), rx=(3, 3, 1), **options)
        return pg.Simulation(scene, QUICK, pg.Band(FREQUENCY)).map(z=1, spacing=2).path_gain_db.values

    assert np.isfinite(coverage()).all()
    np.testing.assert_array_equal(coverage(), coverage(solid=False))


def test_a_link_through_an_empty_room_is_told_that_it_is_one():
    with pytest.warns(pg.PolgraphWarning, match="is empty, but counts as a room"):
        through = loss_db(scene_of(*ROW_OF_ROOMS, tx=(1, 2, 1), rx=(11, 2, 1)))
    assert through == pytest.approx(2 * slab_loss_db("brick", 0.12), abs=1e-3)


@ignore_doubts
def test_a_map_enters_an_empty_booth_but_not_a_thick_wall():
    scene = scene_of(HALL, block((5, 0.5, 0), (9, 3.5, 2.5)), wall(0.9, start=3), rx=(8, 6, 1))
    with pytest.warns(pg.PolgraphWarning, match="only because the map"):
        gain_db = pg.Simulation(scene, DIRECT_ONLY, pg.Band(FREQUENCY)).map(z=1, spacing=1).path_gain_db
    assert np.isfinite(gain_db.sel(x=6.5, y=1.5))
    assert np.isnan(gain_db.sel(x=3.5)).all()


def test_thick_walls_drawn_as_two_shells_are_solid_between_them():
    rooms = [block((0, 0, 0), (4, 8, 3)), block((4.4, 0, 0), (10, 8, 3)), block((10.2, 0, 0), (11, 8, 3))]
    scene = scene_of(block((-0.7, -0.7, -0.3), (11.7, 8.7, 3.3)), *rooms)
    assert verdicts(scene) == [Verdict.OUTER_SHELL, *[Verdict.CAVITY] * 3]
    assert loss_db(scene) == pytest.approx(slab_loss_db("brick", 0.4), abs=1e-3)


@pytest.mark.parametrize("solid", [None, True])
def test_a_metal_cube_on_a_glass_one_leaves_a_hall_stable(solid):
    scene = pg.Scene.room((12, 8, 5))
    scene.add_mesh(block((5, 3, -1), (7, 5, 1)), material="glass", solid=solid)
    scene.add_mesh(block((5, 3, 1), (7, 5, 3)), material="metal", solid=solid)
    scene.add_transmitter("tx", (2, 2, 4))
    scene.add_receiver("rx", (10, 7, 1.5))
    simulation = pg.Simulation(scene, pg.SurfacesModel(tile_size=2, rays=4000), pg.Band(FREQUENCY))
    assert simulation.run().redraws == 0
    assert simulation.profile().path_gain_db().item() == pytest.approx(-66, abs=2)


@pytest.fixture
def hall_with_parts(tmp_path):
    """A scene file whose one mesh has the parts "hall", "duct" and "screen"."""
    lines = []
    vertex_count = 0
    for name, (vertices, faces) in {"hall": HALL, "duct": wall(0.8), "screen": wall_at(9)}.items():
        lines += [f"v {x} {y} {z}" for x, y, z in vertices]
        lines += [f"usemtl {name}", *("f {} {} {}".format(*face) for face in faces + vertex_count + 1)]
        vertex_count += len(vertices)
    (tmp_path / "hall.obj").write_text("\n".join(lines))
    path = tmp_path / "hall.toml"
    path.write_text(
        'format = 1\nband = { start = "3.5 GHz" }\nobject = [{ mesh = "hall.obj", material = "brick" }]\n'
        'transmitter = [{ name = "tx", position = [2, 4, 1.5], pattern = "isotropic-theta" }]\n'
        'receiver = [{ name = "rx", position = [8, 4, 1.5], pattern = "isotropic-theta" }]\n'
    )
    return path


def test_solid_can_be_set_for_one_part(hall_with_parts):
    hollow = pg.load(hall_with_parts, set="object.hall.solid.Duct=false")
    assert loss_db(hollow.scene) == pytest.approx(2 * slab_loss_db("brick", 0.12), abs=1e-3)
    solid = pg.load(hall_with_parts, set="object.hall.solid={duct=true}")
    assert loss_db(solid.scene) == pytest.approx(slab_loss_db("brick", 0.8), abs=1e-3)
    for simulation in (hollow, solid):
        saved = hall_with_parts.with_name("saved.toml")
        pg.save(simulation, saved)
        assert loss_db(pg.load(saved).scene) == loss_db(simulation.scene)


@pytest.mark.parametrize(
    ("solid", "message"),
    [
        ("{dcut=true}", r"solid: solid names 'dcut'.*Did you mean 'duct'"),
        ("{duct=1}", r"solid\['duct'\] is 1, but must be true or false"),
        ("{screen=true}", "part 'screen'.*no closed body"),
    ],
)
def test_bad_values_of_solid(hall_with_parts, solid, message):
    with pytest.raises(pg.PolgraphError, match=message):
        loss_db(pg.load(hall_with_parts, set={"object.hall.solid": solid}).scene)


def inspected(capsys, path):
    main(["inspect", str(path), "--json"])
    return json.loads(capsys.readouterr().out)


def test_inspect_shows_what_was_decided(hall_with_parts, capsys):
    (in_scene,) = inspected(capsys, hall_with_parts)["objects"]
    alone = inspected(capsys, hall_with_parts.with_suffix(".obj"))
    for description in (in_scene, alone):
        assert description["bodies"] == {"solid": 1, "hollow": 1, "sheets": 1, "two_faced_walls": 0}
        assert "part 'duct': the closed body of 0.8 × 7.99 × 2.99 m" in description["notes"][0]


def turned(mesh, angle):
    return trimesh.transform_points(mesh[0], trimesh.transformations.rotation_matrix(angle, (0, 0, 1))), mesh[
        1
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_wall_drawn_as_two_faces_is_one_wall(seed):
    rng = np.random.default_rng(seed)
    thickness = rng.uniform(0.05, 0.6)
    angle = rng.uniform(0, 2 * np.pi)
    # The faces differ in size and in their triangles.
    faces = [wall_at(4, high=(8, 3)), finer(wall_at(4 + thickness, low=(1, 0.2), high=(9, 2.8)), seed % 3)]
    ends, _ = turned((np.array([(2, 4, 1.5), (8, 4, 1.5), (2, 0.5, 1.5), (8, 0.5, 1.5)]), None), angle)
    meshes = [turned(scrambled(face, seed), angle) for face in faces]
    assert loss_db(scene_of(*meshes, tx=ends[0], rx=ends[1])) == pytest.approx(
        slab_loss_db("brick", thickness), abs=1e-3
    )
    # Where only one face stands, that is still a sheet.
    assert loss_db(scene_of(*meshes, tx=ends[2], rx=ends[3])) == pytest.approx(
        slab_loss_db("brick", 0.12), abs=1e-3
    )


def test_two_faces_mirror_as_the_closed_wall_does():
    def transfer(*meshes):
        scene = scene_of(*meshes, tx=(2, 3, 1), rx=(1, 5, 2))
        scene.add_receiver("behind", (7, 6, 2), "isotropic-phi")
        scene.update("tx", antennas=pg.dipoles(45))
        return pg.Simulation(scene, pg.SurfacesModel(diffuse=False), pg.Band(FREQUENCY)).run().transfer.values

    two_faces = transfer(wall_at(4, high=(8, 3)), wall_at(4.25, high=(8, 3)))
    np.testing.assert_allclose(two_faces, transfer(block((4, 0, 0), (4.25, 8, 3))), rtol=1e-7)


def test_the_gap_between_two_rooms_is_their_wall():
    scene = scene_of(block((0, 0, 0), (4, 8, 3)), block((4.3, 1, 0), (10, 7, 2.6)))
    assert loss_db(scene) == pytest.approx(slab_loss_db("brick", 0.3), abs=1e-3)


@pytest.mark.parametrize(
    ("meshes", "options"),
    [
        ([wall_at(4), wall_at(4.3)], {"solid": False}),
        ([wall_at(4), wall_at(4.3)], {"rx": (4.15, 2, 1)}),  # A passage with an antenna in it.
        ([wall_at(4), wall_at(5.2)], {}),  # A corridor.
        ([wall_at(4), wall_at(4.02)], {"material": "glass"}),
        ([wall_at(4), wall_at(4.1)], {"material": pg.Material("plasterboard", thickness=0.0125)}),
        ([quad((0, 0, z), (2, 0, z), (2, 1, z), (0, 1, z)) for z in (0.3, 0.55)], {"material": "wood"}),
        ([block((0, 3.7, 0), (10, 4.3, 3))], {"rx": (3, 4, 1)}),  # The two sides of a narrow room.
    ],
)
def test_faces_that_are_not_one_wall(meshes, options):
    assert not geometry_of(scene_of(*meshes, **options)).air_side.any()


def heard(scene):
    """The warnings of a run with reflections."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        pg.Simulation(scene, pg.SurfacesModel(diffuse=False), pg.Band(FREQUENCY)).run()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("missing", "said"),
    [
        ([(0, 0, 1)], "has no ceiling above it."),
        ([(0, 0, 1), (1, 0, 0)], "has no ceiling above it."),
        ([(0, 0, -1)], "has no floor under it."),
        ([(0, 0, 1), (0, 0, -1)], "no ceiling above it and no floor"),
    ],
)
def test_a_room_that_is_open_is_reported(missing, said):
    (warning,) = heard(scene_of(without(HALL, *missing)))
    assert said in warning


def test_one_room_without_a_ceiling_in_a_closed_building_is_reported():
    scene = scene_of(HALL, without(block((10, 0, 0), (13, 4, 3)), (0, 0, 1)), rx=(12, 2, 1))
    (warning,) = heard(scene)
    assert "'rx/0' at (12, 2, 1) has no ceiling" in warning


@pytest.mark.parametrize("missing", [[(0, 0, 1)], [(0, 1, 0), (0, -1, 0)], [(0, 0, 1), (0, 1, 0)]])
def test_an_antenna_outside_an_open_building_is_reported(missing):
    said = heard(scene_of(without(HALL, *missing), tx=(-3, 4, 1.5)))
    assert any("'tx/0' at (-3, 4, 1.5) is outside" in warning for warning in said)


def test_faces_in_free_space_are_no_building():
    ground = quad((0, 0, 0), (10, 0, 0), (10, 8, 0), (0, 8, 0))
    assert heard(scene_of(ground, wall_at(9), quad((0, 8, 0), (9, 8, 0), (9, 8, 3), (0, 8, 3)))) == []


def test_wide_ground_is_no_wall():
    ground = quad((-40, -40, 0), (40, -40, 0), (40, 40, 0), (-40, 40, 0))
    assert heard(scene_of(ground, wall_at(4, (-9, -9), (9, 9)))) == []


def test_inspect_says_that_a_mesh_has_no_ceiling(tmp_path, capsys):
    write_obj(scene_of(without(HALL, (0, 0, 1))).objects["mesh"].mesh, tmp_path / "open.obj")
    assert "has no ceiling" in inspected(capsys, tmp_path / "open.obj")["notes"][-1]


def test_an_unknown_file_is_not_called_a_pattern_file(tmp_path, capsys):
    (tmp_path / "plan.dwg2").write_text("AC1032")
    assert main(["inspect", str(tmp_path / "plan.dwg2")]) != 0
    said = " ".join(capsys.readouterr().err.split())
    assert "is not a scene file, a mesh, an antenna pattern" in said
    assert "pattern file" not in said
