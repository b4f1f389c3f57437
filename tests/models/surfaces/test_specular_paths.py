import itertools

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.scene.scene import geometry_of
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


def rays(scene, order=2, band=FEW):
    return surfaces(scene, band, specular_order=order, diffuse=False)


def around(*meshes, material=SMOOTH, antennas=BOTH, **ends):
    scene = with_ends(pg.Scene(), antennas, **ends)
    for mesh in meshes:
        scene.add_mesh(mesh, material=material)
    return scene


def paths(scene, order=2):
    return rays(scene, order).paths()["tx/0", "rx/0"]


def lattice_lengths(size, tx, rx, order):
    """The image lattice of a box, as in room acoustics."""
    found = []
    for n in itertools.product(range(-order, order + 1), repeat=3):
        if np.abs(n).sum() <= order:
            image = np.where(np.array(n) % 2, np.array(size) - tx, tx) + np.multiply(n, size)
            found.append(np.linalg.norm(image - rx))
    return sorted(found)


def test_no_tm_reflection_at_brewsters_angle():
    glass = pg.Material(permittivity=4.0, thickness=0.013, scattering=0)
    scene = around(FLOOR, material=glass, tx=(0, 0, 1), rx=(4, 0, 1))  # tan i = 2 = √ε
    gains = np.abs(h(rays(scene), bounces=1)[0])
    assert gains[:, 0, 0].max() < 1e-15
    assert gains[:, 1, 1].min() > 1e-4


def test_a_metal_wall_flips_handedness():
    scene = around(
        FLOOR,
        material=pg.Material("metal", scattering=0),
        antennas=["isotropic-right", "isotropic-left"],
        tx=(0, 0, 2),
        rx=(1, 2, 1),
    )
    found = np.abs(h(rays(scene, band=pg.Band(2.5e9)), bounces=1)[0, 0] / friis(14**0.5))
    assert found == pytest.approx(1 - np.eye(2), abs=1e-3)


@pytest.mark.parametrize("rx", [(1, 2, 1), (0, 0, 1)])
def test_a_metal_floor_is_an_image_dipole(rx):
    metal = pg.Material(permittivity=1, conductivity=1e12, scattering=0)
    mirrored = with_ends(pg.Scene(), pg.dipoles((0, 50, 90)), (0, 0, -2), rx)
    mirrored.update("tx", antennas=pg.dipoles((0, -50, -90)))
    real = around(FLOOR, material=metal, antennas=pg.dipoles((0, 50, 90)), tx=(0, 0, 2), rx=rx)
    assert h(rays(real), bounces=1) == pytest.approx(h(rays(mirrored)), abs=1e-8)


def test_a_rough_reflection_keeps_its_share_of_the_amplitude():
    smooth, rough = (h(rays(room(material=pg.Material("brick", scattering=s))), bounces=2) for s in (0, 0.6))
    assert rough == pytest.approx(0.64 * smooth)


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
    lengths = [path.delay * C for path in paths(room(material=SMOOTH, size=(4, 4, 2.5), tx=tx, rx=rx), 5)]
    assert lengths == pytest.approx(lattice_lengths((4, 4, 2.5), tx, rx, 5), abs=1e-12)


@given(st.lists(st.integers(1, 7), min_size=6, max_size=6).filter(lambda n: n[:3] != n[3:]))
def test_ends_on_a_grid_lose_and_double_no_path(steps):
    tx, rx = np.reshape(steps, (2, 3)) / 2
    lengths = [path.delay * C for path in paths(room(material=SMOOTH, size=(4, 4, 4), tx=tx, rx=rx), 4)]
    assert lengths == pytest.approx(lattice_lengths((4, 4, 4), tx, rx, 4), abs=1e-12)


def test_a_path_through_a_corner_is_the_limit_of_its_neighbours():
    metal = pg.Material("metal", scattering=0)
    on, off = (h(rays(room(material=metal, tx=(1, 1, 1), rx=(2, 2 + shift, 2)), 3)) for shift in (0, 1e-3))
    assert np.abs(on - off).max() < 0.1 * np.abs(on).max()


@pytest.mark.parametrize("digits", [16, 5])
def test_a_fine_turned_mesh_gives_what_the_plain_room_does(digits):
    turn = trimesh.transformations.rotation_matrix(0.4, (0, 0, 1))[:3, :3]
    vertices, faces = scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 4))
    fine = around(
        ((vertices @ turn.T).round(digits), faces), tx=turn @ (1.8, 2, 2), rx=turn @ (3.1, 3.4, 0.9)
    )
    assert len(paths(fine, 3)) == 63
    assert h(rays(fine, 3)) == pytest.approx(
        h(rays(room(BOTH, SMOOTH), 3)), abs=1e-6 if digits == 5 else 1e-12
    )


def test_a_path_tells_its_points_angles_and_jones_matrix():
    direct, bounced = paths(around(FLOOR, wall_at(1, (-9, -9), (9, 9)), tx=(0, 0, 2), rx=(4, 0, 2)))[:2]
    assert (direct.interactions, bounced.interactions) == (("transmission",), ("transmission", "reflection"))
    assert bounced.points == pytest.approx(np.array([[0, 0, 2], [1, 0, 1], [2, 0, 0], [4, 0, 2]]))
    assert (bounced.bounces, bounced.delay * C) == (1, pytest.approx(32**0.5))
    assert np.abs([*bounced.departure_deg, *bounced.arrival_deg]) == pytest.approx([135, 0, 135, 180])
    epsilon = SMOOTH.relative_permittivity(50e9)
    w, cosine = np.sqrt(epsilon - 0.5), 0.5**0.5
    alone = paths(around(FLOOR, tx=(0, 0, 2), rx=(4, 0, 2)))[1].jones(50e9)
    fresnel = [(epsilon * cosine - w) / (epsilon * cosine + w), (cosine - w) / (cosine + w)]
    assert alone == pytest.approx(np.diag(fresnel), abs=1e-9)


def test_a_hole_in_a_plane_reflects_nothing():
    halves = wall_at(0, (0, 0), (2, 3)), wall_at(0, (3, 0), (5, 3))
    assert [len(paths(around(*halves, tx=(1, y, 1), rx=(2, y, 1)))) for y in (1, 2.5)] == [2, 1]


@pytest.mark.parametrize("thickness", [0.2, None])
def test_a_solid_wall_is_one_slab_of_its_own_thickness(thickness):
    material = pg.Material("brick", thickness=thickness, scattering=0)
    solid = around(scrambled(block((2.4, -9, -9), (2.6, 9, 9))), material=material)
    sheet = around(wall_at(2.5, (-9, -9), (9, 9)), material=pg.Material("brick", thickness=0.2, scattering=0))
    assert h(rays(solid)) == pytest.approx(h(rays(sheet)))


def test_a_cabinet_flush_against_a_wall_hides_neither():
    def through(gap):
        scene = around(wall_at(2.5, (-9, -9), (9, 9)), tx=(0, 0, 0), rx=(5, 0.3, 0.2))
        scene.add_box((0.3, 2, 2), (2.2 - gap, -1, -1), material="wood")
        scene.add_box((0.2, 2, 2), (2.0 - 2 * gap, -1, -1), material="glass")
        return h(rays(scene, 0))

    assert through(0) == pytest.approx(through(0.05))


def test_a_desk_at_the_antennas_height_does_not_cancel_the_direct_path():
    scene = around(quad((1, -1, 1), (2, -1, 1), (2, 1, 1), (1, 1, 1)), tx=(0, 0, 1), rx=(3, 0, 1))
    assert db(np.abs(h(rays(scene))[0, :, 0, 0] / friis(3, FEW.frequencies)) ** 2) == pytest.approx(
        0, abs=1e-9
    )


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
    pruned = [path.delay for path in paths(scene, 3)]
    monkeypatch.setattr(
        "polgraph.models.surfaces.specular.image_tree._may_light_mirrors",
        lambda m, last, _: np.arange(len(m.offset)) != last[:, None],
    )
    assert len(pruned) > 50
    assert pruned == [path.delay for path in paths(scene, 3)]


def test_a_furnished_room_of_100_000_triangles_works_at_order_2():
    scene = around(finer(block((0, 0, 0), (5, 5, 2.5)), 6))
    ball = trimesh.creation.icosphere(5, 0.3)
    for place in ((4, 1, 0.4), (0.6, 4.2, 0.4)):
        scene.add_mesh(ball, material="wood", position=place)
    scene.add_mesh(finer(block((0.3, 0.3, 0.7), (1.3, 1.9, 0.75)), 5), material="wood")
    assert len(geometry_of(scene).triangles) > 100_000
    simulation = surfaces(scene, tile_size=0.7)
    assert 25 <= sum(path.bounces <= 2 for path in simulation.paths()["tx/0", "rx/0"]) < 40
    assert len(simulation.graph().scatterers) < 330
    plain = surfaces(room(BOTH, SMOOTH), tile_size=0.7).profile().path_gain().values.sum()
    assert db(simulation.profile().path_gain().values.sum() / plain) == pytest.approx(0, abs=0.5)


def test_array_elements_get_their_own_paths():
    panel = pg.array(pg.dipoles((45, -45)), 2, 0.3)
    whole = h(rays(room(panel)))
    for tx, rx in ((0, 3), (2, 1)):
        scene = room(panel[tx])
        scene.update("rx", antennas=panel[rx])
        assert whole[..., rx, tx] == pytest.approx(h(rays(scene))[..., 0, 0])


def level_db(scene, tx, rx, bounces=0):
    """One path's level over that of free space, at 2.5 GHz."""
    simulation = rays(with_ends(scene.copy(), "isotropic-theta", tx, rx), bounces, pg.Band(2.5e9))
    (path,) = [each for each in simulation.paths()["tx/0", "rx/0"] if each.bounces == bounces]
    return db(abs(h(simulation, bounces=bounces).item() / friis(path.delay * C)) ** 2)


def boxes(*bounds, material="concrete"):
    scene = pg.Scene()
    for low, high in bounds:
        scene.add_box(np.subtract(high, low), low, material=material)
    return scene


def without_bottom(mesh):
    return mesh[0], mesh[1][trimesh.Trimesh(*mesh).face_normals[:, 2] > -0.5]


def with_a_cracked_seam(mesh):
    return trimesh.remesh.subdivide(*mesh, face_index=[0])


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
    assert level_db(boxes(*parts), *ACROSS) == pytest.approx(level_db(boxes(WALL), *ACROSS), abs=1e-6)


@pytest.mark.parametrize("spoil", [without_bottom, with_a_cracked_seam])
def test_a_box_that_is_nearly_closed_is_one_wall(spoil):
    scene = pg.Scene()
    scene.add_mesh(spoil(block(*WALL)), material="concrete")
    assert level_db(scene, *ACROSS) == pytest.approx(level_db(boxes(WALL), *ACROSS), abs=1e-6)


def test_a_solid_weakens_a_ray_by_the_length_inside_it():
    ends = (0, 0, 0), (9, 0, 0)
    thin, thick = (level_db(boxes(((3, -1, -1), (3 + t, 1, 1)), material="brick"), *ends) for t in (1.0, 2.5))
    per_metre = (
        20
        * np.log10(np.e)
        * 2
        * np.pi
        * 2.5e9
        / C
        * np.sqrt(pg.Material("brick").relative_permittivity(2.5e9)).imag
    )
    assert thick - thin == pytest.approx(1.5 * per_metre, abs=0.02)
    clipping = (2.19, 8, 1), (6.19, 4, 1)  # Through 1 cm of a corner.
    sliver = level_db(boxes(((4, 0, 0), (4.01, 9, 3))), *clipping)
    assert level_db(boxes(WALL), *clipping) == pytest.approx(sliver, abs=0.1)


def test_a_wall_reflects_behind_a_board_that_lies_flush_on_it():
    def level(gap):
        scene = boxes(
            ((0.0 + gap, -1, -1), (0.012 + gap, 1, 1)), material=pg.Material("plasterboard", scattering=1)
        )
        scene.add_mesh(wall_at(0, (-2, -2), (2, 2)), material="metal")
        return level_db(scene, (1, -0.5, 0), (2, 0.5, 0), bounces=1)

    assert level(0) == pytest.approx(level(0.001), abs=1e-3)


def test_two_materials_in_one_sheet_get_a_warning():
    scene = around(wall_at(2.5))
    scene.add_mesh(wall_at(2.5, (1, 0), (2, 2)), material="metal")
    with pytest.warns(pg.PolgraphWarning, match=r"Faces of .*metal.* at \(2.5, .* lie in one another"):
        h(rays(scene))


def test_solid_needs_a_closed_body():
    scene = around()
    scene.add_mesh(wall_at(2.5), material="wood", solid=True)
    with pytest.raises(pg.PolgraphError, match="no closed body"):
        h(rays(scene))
