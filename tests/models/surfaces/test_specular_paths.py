"""The exact specular paths, against the image method and closed forms, in sheets and in solids."""

import itertools

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.models.surfaces.specular import image_tree
from polgraph.scene.scene import geometry_of
from tests.models.surfaces.buildings import fresnel_matrix, loss_db_per_metre, up_to_rounding
from tests.rooms import (
    BOTH,
    FEW,
    C,
    block,
    db,
    finer,
    friis,
    h,
    l_shaped,
    quad,
    room,
    scrambled,
    surfaces,
    wall_at,
    with_ends,
)

FLOOR = quad((-20, -20, 0), (20, -20, 0), (20, 20, 0), (-20, 20, 0))
SMOOTH = pg.Material("concrete", thickness=0.2, scattering=0)


def specular_only(scene, order=2, band=FEW):
    """A simulation of the exact paths alone."""
    return surfaces(scene, band, specular_order=order, diffuse=False)


def open_scene(*meshes, material=SMOOTH, antennas=BOTH, **ends):
    """Some meshes and two terminals, with no room round them."""
    scene = with_ends(pg.Scene(), antennas, **ends)
    for mesh in meshes:
        scene.add_mesh(mesh, material=material)
    return scene


def link_paths(scene, order=2):
    """The exact paths between the first ports of the two terminals."""
    return specular_only(scene, order).paths()["tx/0", "rx/0"]


def lattice_lengths(size, tx, rx, order):
    """The sorted lengths of all paths in a box, from its lattice of images, as in room acoustics."""
    lengths = []
    for cell in itertools.product(range(-order, order + 1), repeat=3):
        if np.abs(cell).sum() <= order:
            # Along each axis, the odd copies of the box are mirrored.
            in_cell = np.where(np.array(cell) % 2, np.array(size) - tx, tx)
            image = in_cell + np.multiply(cell, size)
            lengths.append(np.linalg.norm(image - rx))
    return sorted(lengths)


def test_no_tm_reflection_at_brewsters_angle():
    glass = pg.Material(permittivity=4.0, thickness=0.013, scattering=0)
    scene = open_scene(FLOOR, material=glass, tx=(0, 0, 1), rx=(4, 0, 1))  # tan i = 2 = √ε
    gains = np.abs(h(specular_only(scene), bounces=1)[0])
    assert gains[:, 0, 0].max() < 1e-15
    assert gains[:, 1, 1].min() > 1e-4


def test_a_metal_wall_flips_handedness():
    scene = open_scene(
        FLOOR,
        material=pg.Material("metal", scattering=0),
        antennas=["isotropic-right", "isotropic-left"],
        tx=(0, 0, 2),
        rx=(1, 2, 1),
    )
    reflected = h(specular_only(scene, band=pg.Band(2.5e9)), bounces=1)[0, 0]
    image_distance = np.linalg.norm([1, 2, 2 + 1])
    assert np.abs(reflected / friis(image_distance)) == pytest.approx(1 - np.eye(2), abs=1e-3)


@pytest.mark.parametrize("rx", [(1, 2, 1), (0, 0, 1)])
def test_a_metal_floor_is_an_image_dipole(rx):
    metal = pg.Material(permittivity=1, conductivity=1e12, scattering=0)
    mirrored = with_ends(pg.Scene(), pg.dipoles((0, 50, 90)), (0, 0, -2), rx)
    mirrored.update("tx", antennas=pg.dipoles((0, -50, -90)))
    real = open_scene(FLOOR, material=metal, antennas=pg.dipoles((0, 50, 90)), tx=(0, 0, 2), rx=rx)
    assert h(specular_only(real), bounces=1) == pytest.approx(h(specular_only(mirrored)), abs=1e-8)


def test_a_rough_reflection_keeps_its_share_of_the_amplitude():
    def two_reflections(scattering):
        return h(specular_only(room(material=pg.Material("brick", scattering=scattering))), bounces=2)

    assert two_reflections(0.6) == up_to_rounding((1 - 0.6**2) * two_reflections(0))


@pytest.mark.parametrize(
    ("tx", "rx"),
    [
        ((1.8, 2, 2), (3.1, 3.4, 0.9)),
        ((1, 1, 1), (2, 2, 2)),
        ((2, 2, 0.5), (2, 2, 2)),
        ((1, 2, 1.25), (3, 2, 1.25)),
        ((1, 1, 1), (3, 3, 1)),
    ],
)
def test_a_box_has_each_image_once_even_through_corners(tx, rx):
    lengths = [
        path.delay * C for path in link_paths(room(material=SMOOTH, size=(4, 4, 2.5), tx=tx, rx=rx), 5)
    ]
    assert lengths == pytest.approx(lattice_lengths((4, 4, 2.5), tx, rx, 5), abs=1e-12)


@given(st.lists(st.integers(1, 7), min_size=6, max_size=6).filter(lambda n: n[:3] != n[3:]))
def test_ends_on_a_grid_lose_and_double_no_path(steps):
    tx, rx = np.reshape(steps, (2, 3)) / 2
    lengths = [path.delay * C for path in link_paths(room(material=SMOOTH, size=(4, 4, 4), tx=tx, rx=rx), 4)]
    assert lengths == pytest.approx(lattice_lengths((4, 4, 4), tx, rx, 4), abs=1e-12)


def test_a_path_through_a_corner_is_the_limit_of_its_neighbours():
    metal = pg.Material("metal", scattering=0)
    through_corner = h(specular_only(room(material=metal, tx=(1, 1, 1), rx=(2, 2, 2)), order=3))
    beside_corner = h(specular_only(room(material=metal, tx=(1, 1, 1), rx=(2, 2.001, 2)), order=3))
    assert np.abs(through_corner - beside_corner).max() < 0.1 * np.abs(through_corner).max()


@pytest.mark.parametrize(("digits", "tolerance"), [(16, 1e-12), (5, 1e-6)])
def test_a_fine_turned_mesh_gives_what_the_plain_room_does(digits, tolerance):
    rotation = trimesh.transformations.rotation_matrix(0.4, (0, 0, 1))[:3, :3]
    vertices, faces = scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 4))
    fine = open_scene(
        ((vertices @ rotation.T).round(digits), faces),
        tx=rotation @ (1.8, 2, 2),
        rx=rotation @ (3.1, 3.4, 0.9),
    )
    assert len(link_paths(fine, 3)) == 63
    assert h(specular_only(fine, 3)) == pytest.approx(h(specular_only(room(BOTH, SMOOTH), 3)), abs=tolerance)


def test_a_path_tells_its_points_angles_and_jones_matrix():
    direct, bounced = link_paths(open_scene(FLOOR, wall_at(1, (-9, -9), (9, 9)), tx=(0, 0, 2), rx=(4, 0, 2)))[
        :2
    ]
    assert direct.interactions == ("transmission",)
    assert bounced.interactions == ("transmission", "reflection")
    assert bounced.points == up_to_rounding(np.array([[0, 0, 2], [1, 0, 1], [2, 0, 0], [4, 0, 2]]))
    assert bounced.bounces == 1
    assert bounced.delay * C == up_to_rounding(32**0.5)
    assert np.abs(bounced.departure_deg) == up_to_rounding([135, 0])
    assert np.abs(bounced.arrival_deg) == up_to_rounding([135, 180])

    # At 50 GHz nothing comes back from the slab's far face.
    _, off_the_floor = link_paths(open_scene(FLOOR, tx=(0, 0, 2), rx=(4, 0, 2)))
    expected = fresnel_matrix(SMOOTH.relative_permittivity(50e9), cosine=0.5**0.5)
    assert off_the_floor.jones(50e9) == pytest.approx(expected, abs=1e-12)


def test_a_hole_in_a_plane_reflects_nothing():
    halves = wall_at(0, (0, 0), (2, 3)), wall_at(0, (3, 0), (5, 3))
    assert [len(link_paths(open_scene(*halves, tx=(1, y, 1), rx=(2, y, 1)))) for y in (1, 2.5)] == [2, 1]


@pytest.mark.parametrize("thickness", [0.2, None])
def test_a_solid_wall_is_one_slab_of_its_own_thickness(thickness):
    material = pg.Material("brick", thickness=thickness, scattering=0)
    solid = open_scene(scrambled(block((2.4, -9, -9), (2.6, 9, 9))), material=material)
    sheet = open_scene(
        wall_at(2.5, (-9, -9), (9, 9)), material=pg.Material("brick", thickness=0.2, scattering=0)
    )
    assert h(specular_only(solid)) == up_to_rounding(h(specular_only(sheet)))


def test_a_cabinet_flush_against_a_wall_hides_neither():
    def through(gap):
        scene = open_scene(wall_at(2.5, (-9, -9), (9, 9)), tx=(0, 0, 0), rx=(5, 0.3, 0.2))
        scene.add_box((0.3, 2, 2), (2.2 - gap, -1, -1), material="wood")
        scene.add_box((0.2, 2, 2), (2.0 - 2 * gap, -1, -1), material="glass")
        return h(specular_only(scene, 0))

    assert through(0) == up_to_rounding(through(0.05))


def test_a_desk_at_the_antennas_height_does_not_cancel_the_direct_path():
    scene = open_scene(quad((1, -1, 1), (2, -1, 1), (2, 1, 1), (1, 1, 1)), tx=(0, 0, 1), rx=(3, 0, 1))
    over_free_space = h(specular_only(scene))[0, :, 0, 0] / friis(3, FEW.frequencies)
    assert np.abs(over_free_space) == up_to_rounding(1)


def test_the_pruned_search_misses_no_path(monkeypatch):
    scene = with_ends(l_shaped(), tx=(5, 1, 2), rx=(1, 5, 1))
    rng = np.random.default_rng(0)
    for _ in range(5):
        scene.add_mesh(
            block((0, 0, 0), rng.uniform(0.4, 1, 3)),
            material="wood",
            position=rng.uniform(0.5, 2, 3),
            rotation_deg=rng.uniform(0, 90, 3),
        )
    pruned = [path.delay for path in link_paths(scene, 3)]

    def light_every_other_mirror(mirrors, made_by, positions):
        return np.arange(len(mirrors.plane)) != made_by[:, None]

    monkeypatch.setattr(image_tree, "_may_light_mirrors", light_every_other_mirror)
    assert len(pruned) > 50
    assert pruned == [path.delay for path in link_paths(scene, 3)]


@pytest.mark.slow
def test_a_furnished_room_of_100_000_triangles_works_at_order_2():
    scene = open_scene(finer(block((0, 0, 0), (5, 5, 2.5)), 6))
    ball = trimesh.creation.icosphere(5, 0.3)
    for place in ((4, 1, 0.4), (0.6, 4.2, 0.4)):
        scene.add_mesh(ball, material="wood", position=place)
    scene.add_mesh(finer(block((0.3, 0.3, 0.7), (1.3, 1.9, 0.75)), 5), material="wood")
    assert len(geometry_of(scene).triangles) > 100_000
    simulation = surfaces(scene, tile_size=0.7)
    mirrored = [path for path in simulation.paths()["tx/0", "rx/0"] if "diffraction" not in path.interactions]
    assert 25 <= sum(path.bounces <= 2 for path in mirrored) < 40
    assert len(simulation.graph().scatterers) < 330
    plain = surfaces(room(BOTH, SMOOTH), tile_size=0.7).profile().path_gain().values.sum()
    assert db(simulation.profile().path_gain().values.sum() / plain) == pytest.approx(0, abs=0.5)


def test_array_elements_get_their_own_paths():
    panel = pg.array(pg.dipoles((45, -45)), 2, 0.3)
    whole = h(specular_only(room(panel)))
    for tx, rx in ((0, 3), (2, 1)):
        scene = room(panel[tx])
        scene.update("rx", antennas=panel[rx])
        assert whole[..., rx, tx] == up_to_rounding(h(specular_only(scene))[..., 0, 0])


def level_db(scene, tx, rx, bounces=0):
    """One path's level over that of free space, at 2.5 GHz."""
    simulation = specular_only(with_ends(scene.copy(), "isotropic-theta", tx, rx), bounces, pg.Band(2.5e9))
    (path,) = [path for path in simulation.paths()["tx/0", "rx/0"] if path.bounces == bounces]
    return db(abs(h(simulation, bounces=bounces).item() / friis(path.delay * C)) ** 2)


def boxes(*bounds, material="concrete"):
    """A scene of solid boxes, each given by its lowest and its highest corner."""
    scene = pg.Scene()
    for low, high in bounds:
        scene.add_box(np.subtract(high, low), low, material=material)
    return scene


def without_bottom(mesh):
    vertices, faces = mesh
    faces_down = trimesh.Trimesh(vertices, faces).face_normals[:, 2] < -0.5
    return vertices, faces[~faces_down]


def with_a_cracked_seam(mesh):
    return trimesh.remesh.subdivide(*mesh, face_index=[0])


# A wall's two corners, and the positions of terminals on its two sides.
WALL = (4, 0, 0), (4.2, 6, 3)
ACROSS = (2, 2, 1.5), (6, 3.9, 1.6)


@pytest.mark.parametrize(
    "parts",
    [
        [((4, 0, 0), (4.2, 3, 3)), ((4, 3, 0), (4.2, 6, 3))],
        [((4, 0, 0), (4.2, 3.02, 3)), ((4, 2.98, 0), (4.2, 6, 3))],
        [((4, 0, 0), (4.05, 6, 3)), ((4.05, 0, 0), (4.2, 6, 3))],
        [WALL, ((4.05, 2, 1), (4.15, 4, 2))],
    ],
    ids=["abutting", "overlapping", "layered", "nested"],
)
def test_a_wall_of_several_boxes_is_one_wall(parts):
    assert level_db(boxes(*parts), *ACROSS) == pytest.approx(level_db(boxes(WALL), *ACROSS), abs=1e-9)


@pytest.mark.parametrize("damage", [without_bottom, with_a_cracked_seam])
def test_a_box_that_is_nearly_closed_is_one_wall(damage):
    scene = pg.Scene()
    scene.add_mesh(damage(block(*WALL)), material="concrete")
    assert level_db(scene, *ACROSS) == pytest.approx(level_db(boxes(WALL), *ACROSS), abs=1e-9)


def test_a_solid_weakens_a_ray_by_the_length_inside_it():
    ends = (0, 0, 0), (9, 0, 0)
    thin_db = level_db(boxes(((3, -1, -1), (4.0, 1, 1)), material="brick"), *ends)
    thick_db = level_db(boxes(((3, -1, -1), (5.5, 1, 1)), material="brick"), *ends)
    assert thin_db - thick_db == pytest.approx(1.5 * loss_db_per_metre(pg.Material("brick")), abs=0.01)

    clipping = (2.19, 8, 1), (6.19, 4, 1)  # Through 1 cm of a corner.
    sliver = level_db(boxes(((4, 0, 0), (4.01, 9, 3))), *clipping)
    assert level_db(boxes(WALL), *clipping) == pytest.approx(sliver, abs=0.02)


def test_a_wall_reflects_behind_a_board_that_lies_flush_on_it():
    def level(gap):
        scene = boxes(
            ((0.0 + gap, -1, -1), (0.012 + gap, 1, 1)), material=pg.Material("plasterboard", scattering=1)
        )
        scene.add_mesh(wall_at(0, (-2, -2), (2, 2)), material="metal")
        return level_db(scene, (1, -0.5, 0), (2, 0.5, 0), bounces=1)

    assert level(0) == pytest.approx(level(0.001), abs=1e-9)


def test_two_materials_in_one_sheet_get_a_warning():
    scene = open_scene(wall_at(2.5))
    scene.add_mesh(wall_at(2.5, (1, 0), (2, 2)), material="metal")
    with pytest.warns(pg.PolgraphWarning, match=r"Faces of .*metal.* at \(2.5, .* lie in one another"):
        h(specular_only(scene))


def test_solid_needs_a_closed_body():
    scene = open_scene()
    scene.add_mesh(wall_at(2.5), material="wood", solid=True)
    with pytest.raises(pg.PolgraphError, match="no closed body"):
        h(specular_only(scene))
