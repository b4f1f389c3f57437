"""Walls of several layers, air and the absorber, against the transmission-line formula."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.rays.ray_walk import RAY, optics_of, walk
from polgraph.models.surfaces.walls import walls_of
from polgraph.scene.scene import geometry_of
from polgraph.scene.slab import (
    CROSS_FACE,
    CROSS_SHEET,
    MIN_COSINE,
    REFLECT,
    permittivities,
    stack_coefficients,
    stacks_of,
)
from tests.rooms import C, block, db, friis, h, quad, surfaces, wall_at, with_ends

BAND = pg.Band(3e9, 4e9, points=5)
BOARD = ("plasterboard", 0.0125)
PARTITION = [BOARD, ("air", 0.07), BOARD]
LINED_BRICK = [BOARD, ("air", 0.04), ("brick", 0.1), ("glass", 0.005)]
# In the plane x = 0, with its normal along +x.
SHEET = wall_at(0, (-50, -40), (60, 45))


def stack(layers, **options):
    """A material from pairs (material, thickness). It is smooth unless told otherwise."""
    entries = [{"material": material, "thickness": thickness} for material, thickness in layers]
    return pg.Material(layers=entries, **{"scattering": 0} | options)


def transmission_line(layers, cosine, frequency):
    """The reflection (TE, TM) and the transmission (TE, TM), from the product of the ABCD matrices."""
    reflection = []
    transmission = []
    for is_tm in (False, True):
        product = np.eye(2)
        for material, thickness in layers:
            medium = pg.Material(material) if isinstance(material, str) else material
            epsilon = complex(medium.relative_permittivity(frequency))
            w = np.sqrt(epsilon - 1 + cosine**2)
            q = 2 * np.pi * frequency / C * thickness * w
            # Relative to air's. For TM, the line's voltage stands for the magnetic field.
            impedance = cosine / w * (epsilon if is_tm else 1)
            line = [[np.cos(q), 1j * impedance * np.sin(q)], [1j * np.sin(q) / impedance, np.cos(q)]]
            product = product @ line
        (a, b), (c, d) = product
        reflection.append((a + b - c - d) / (a + b + c + d))
        transmission.append(2 / (a + b + c + d))
    return np.array(reflection), np.array(transmission)


def scene_of(mesh, material, tx, rx, **options):
    scene = pg.Scene()
    scene.add_mesh(mesh, material=material, unit="m", **options)
    return with_ends(scene, tx=tx, rx=rx)


def specular(scene, band=BAND, **model):
    """H (frequency, rx, tx) of the specular paths."""
    return h(surfaces(scene, band, diffuse=False, **model))[0]


def free_space(tx, rx, band=BAND):
    return specular(with_ends(pg.Scene(), tx=tx, rx=rx), band)


def diagonal(transfer):
    return np.diagonal(transfer, axis1=-2, axis2=-1)


def coefficients(layers, kind, cosines, frequency):
    """The product's own (TE, TM) for a stack, from its front."""
    walls = walls_of(geometry_of(scene_of(SHEET, stack(layers), (1, 0, 0), (2, 0, 0))), frequency, 0.0)
    epsilon = permittivities(walls.slabs, np.array([frequency]))
    stacks = stacks_of(walls.slabs)
    return np.array(stack_coefficients(kind, stacks, 0, epsilon, 0, cosines, walls.thickness[0], frequency))


@pytest.mark.parametrize("seed", range(20))
def test_a_random_stack_equals_the_transmission_line(seed):
    rng = np.random.default_rng(seed)
    layers = [
        (
            pg.Material(permittivity=rng.uniform(1, 9), conductivity=rng.uniform(0, 0.2)),
            rng.uniform(1e-3, 0.1),
        )
        for _ in range(rng.integers(1, 8))
    ]
    cosine = 10 ** rng.uniform(-3, 0)
    reflection, transmission = transmission_line(layers, cosine, 5e9)
    assert coefficients(layers, REFLECT, cosine, 5e9) == pytest.approx(reflection, rel=1e-9, abs=0)
    assert coefficients(layers, CROSS_SHEET, cosine, 5e9) == pytest.approx(transmission, rel=1e-9, abs=0)
    assert coefficients(layers, CROSS_FACE, cosine, 5e9) ** 2 == pytest.approx(transmission, rel=1e-9, abs=0)


def test_a_thin_metal_coating_equals_the_transmission_line():
    layers = [("glass", 0.004), ("metal", 1e-8), ("air", 0.016), ("glass", 0.004)]
    reflection, transmission = transmission_line(layers, 0.6, 3e9)
    assert coefficients(layers, REFLECT, 0.6, 3e9) == pytest.approx(reflection, rel=1e-9, abs=0)
    assert coefficients(layers, CROSS_SHEET, 0.6, 3e9) == pytest.approx(transmission, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "layers",
    [
        [("metal", 0.002), ("metal", 0.5)],
        [("metal", 1e-5), ("air", 0.05), ("metal", 1e-5)],
        [("air", 0.1), ("concrete", 100.0), ("air", 0.1)],
        [(pg.Material(permittivity=1, conductivity=1e12), 0.01)] * 2,
    ],
)
def test_metal_and_thick_layers_stay_passive_up_to_grazing_incidence(layers):
    cosines = np.geomspace(MIN_COSINE, 1, 50)
    for frequency in (1e9, 100e9):
        reflection = coefficients(layers, REFLECT, cosines, frequency)
        transmission = coefficients(layers, CROSS_SHEET, cosines, frequency)
        assert (abs(reflection) ** 2 + abs(transmission) ** 2 <= 1 + 1e-9).all()
    # The kernel has its own exponential and root.
    assert np.isfinite(specular(scene_of(SHEET, stack(layers), (2e-3, -9, 0), (2e-3, 9, 0)))).all()
    assert abs(specular(scene_of(SHEET, stack(layers), (-2e-3, -9, 0), (2e-3, 9, 0)))).max() < 1e-6


@pytest.mark.parametrize("along", [0.0, 3.0, 40.0])
@pytest.mark.parametrize("mesh", [SHEET, block((-0.3, -50, -40), (0, 60, 45))], ids=["sheet", "solid"])
def test_a_wall_passes_what_the_transmission_line_does(mesh, along):
    tx = (-1.0, 0, 0)
    rx = (1.0, along, 0)
    cosine = 2 / np.hypot(2, along)
    expected = [transmission_line(LINED_BRICK, cosine, frequency)[1] for frequency in BAND.frequencies]
    for ends in ((tx, rx), (rx, tx)):
        through = specular(scene_of(mesh, stack(LINED_BRICK), *ends), specular_order=0)
        assert diagonal(through) / diagonal(free_space(*ends)) == pytest.approx(np.array(expected), rel=1e-8)


@pytest.mark.parametrize("along", [0.5, 3.0, 40.0])
@pytest.mark.parametrize(
    ("mesh", "x", "layers_met"),
    [
        (SHEET, 1, LINED_BRICK),
        (SHEET, -1, LINED_BRICK[::-1]),
        ((SHEET[0], SHEET[1][:, ::-1]), 1, LINED_BRICK[::-1]),
        (block((-0.3, -50, -40), (0, 60, 45)), 1, LINED_BRICK),
        (block((0, -50, -40), (0.3, 60, 45)), -1, LINED_BRICK),
    ],
    ids=["front", "back", "rewound", "solid", "solid-other-face"],
)
def test_a_wall_reflects_what_the_transmission_line_does(mesh, x, layers_met, along):
    ends = (x, 0, 0), (x, along, 0)
    distance = np.hypot(2, along)
    echo = specular(scene_of(mesh, stack(LINED_BRICK), *ends), specular_order=1) - free_space(*ends)
    reflection = [transmission_line(layers_met, 2 / distance, frequency)[0] for frequency in BAND.frequencies]
    # On the horizon θ is TE and φ is TM. The φ of arrival points against the φ of departure.
    signs = np.sign((diagonal(free_space(*ends)) / friis(along, BAND.frequencies)[:, None]).real)
    expected = signs * np.array(reflection) * friis(distance, BAND.frequencies)[:, None]
    assert diagonal(echo) == pytest.approx(expected, rel=1e-8, abs=0)


def rays_from(walls, origin, direction, count=200):
    """The meetings of rays that differ only in their choices."""
    rays = np.zeros(count, RAY)
    rays["origin"] = origin
    rays["node"] = origin
    rays["direction"] = direction
    rays["uniform"] = (np.arange(count) + 0.5) / count
    rays["plane"] = -1
    return walk(walls, optics_of(walls), rays, roulette_amplitude=1e-6)


@pytest.mark.parametrize(("x", "layers_met"), [(1, LINED_BRICK), (-1, LINED_BRICK[::-1])])
def test_sampled_rays_meet_the_side_that_they_come_from(x, layers_met):
    walls = walls_of(geometry_of(scene_of(SHEET, stack(LINED_BRICK), (1, 0, 0), (2, 0, 0))), 3e9, 0.0)
    trails = rays_from(walls, (x, 0, 0), (-0.6 * x, 0.8, 0))
    legs = trails.legs[trails.legs["count"] == 1]
    zeros = np.zeros(len(legs), dtype=int)
    paths = trails.paths(legs, np.zeros((1, 3)), zeros, np.ones((1, 3)), zeros)
    reflection, transmission = transmission_line(layers_met, 0.6, 3e9)
    assert set(paths.bounces) == {0, 1}
    expected = np.where(paths.bounces[:, None] == 1, reflection, transmission)
    assert abs(diagonal(paths.factor)) == pytest.approx(abs(expected), rel=1e-9)


def box_room(material):
    return pg.Scene.room((5, 4, 2.5), material=material)


def drawn_room(material):
    scene = pg.Scene()
    scene.add_floor_plan(height=2.5, outline=[(0, 0), (0, 4), (5, 4), (5, 0)], material=material)
    return scene


@pytest.mark.parametrize("room", [box_room, drawn_room])
def test_the_first_layer_faces_into_a_room(room):
    # Nothing comes back from 30 m of concrete, so the metal behind it cannot be seen.
    backed = stack([("concrete", 30.0), ("metal", 0.01)])
    plain = pg.Material("concrete", thickness=30, scattering=0)
    assert specular(with_ends(room(backed))) == pytest.approx(specular(with_ends(room(plain))), rel=1e-9)


@pytest.mark.parametrize(("wall", "left"), [([(3, 0), (3, 4)], -1), ([(3, 4), (3, 0)], 1)])
def test_the_first_layer_of_an_inner_wall_is_on_its_left(wall, left):
    def transfer(partition):
        scene = pg.Scene()
        outline = [(0, 0), (6, 0), (6, 4), (0, 4)]
        scene.add_floor_plan(height=2.5, outline=outline, walls=[wall], materials={"partitions": partition})
        return specular(with_ends(scene, tx=(3 + left, 1, 1), rx=(3 + 2 * left, 3, 1.4)))

    backed = stack([("concrete", 30.0), ("metal", 0.01)])
    assert transfer(backed) == pytest.approx(
        transfer(pg.Material("concrete", thickness=30, scattering=0)), rel=1e-9
    )


def test_a_layer_cut_in_two_changes_nothing_in_the_whole_model():
    halves = stack([("brick", 0.05), ("brick", 0.07)], scattering=0.4)
    whole = pg.Material("brick", thickness=0.12)
    one, other = (
        h(surfaces(with_ends(box_room(material)), BAND, rays=500, tile_size=2.0, clutter=0.2), seed=1)
        for material in (halves, whole)
    )
    assert one == pytest.approx(other, rel=1e-7)


def test_the_channel_is_reciprocal_among_asymmetric_walls():
    def transfer(tx, rx):
        scene = box_room(stack(LINED_BRICK))
        scene.add_mesh(
            quad((2.5, 0, 0), (2.7, 3, 0), (2.7, 3, 2.5), (2.5, 0, 2.5)), material=stack(LINED_BRICK)
        )
        scene.add_box((0.4, 1.5, 2), (3.2, 1.1, 0), material=stack([("wood", 0.02), ("glass", 0.01)]))
        antennas = pg.dipoles((0, 70))
        return specular(with_ends(scene, antennas, tx=tx, rx=rx), specular_order=3)

    here = (1.1, 1.3, 1.7)
    there = (4.3, 2.9, 0.8)
    assert transfer(here, there) == pytest.approx(transfer(there, here).mT, rel=1e-9)


def test_a_room_of_air_is_free_space_whatever_the_clutter():
    ends = {"tx": (1, 1, 1), "rx": (4.5, 3, 2)}
    scene = with_ends(box_room("air"), **ends)
    scene.add_box((1, 4, 2.5), (3, 0, 0), material="air")
    assert h(surfaces(scene, BAND, clutter=0.3))[0] == pytest.approx(free_space(**ends), rel=1e-12)


def test_a_face_of_air_is_as_if_it_were_not_drawn():
    def transfer(with_air):
        scene = with_ends(box_room("brick"))
        if with_air:
            scene.add_mesh(wall_at(2.5, high=(4, 2.5)), material="air")
        return h(surfaces(scene, BAND, rays=500, tile_size=2.0, clutter=0.3), seed=1)

    assert np.array_equal(transfer(with_air=True), transfer(with_air=False))


@pytest.mark.parametrize("frequency", [1e8, 3e11])
@pytest.mark.parametrize(
    "lining", ["absorber", stack([("absorber", 0.3), (pg.Material(permittivity=9), 0.01)])]
)
def test_a_chamber_leaves_the_direct_path_alone_and_lets_nothing_out(lining, frequency):
    band = pg.Band(frequency)
    inside = {"tx": (0.2, 0.5, 0.01), "rx": (4.8, 3.5, 0.01)}
    simulation = surfaces(with_ends(box_room(lining), **inside), band, rays=500, tile_size=2.0, clutter=0.3)
    assert h(simulation)[0] == pytest.approx(free_space(**inside, band=band), rel=1e-9, abs=1e-15)
    leak = specular(scene_of(SHEET, lining, (-1, 1, 1), (2, 1, 1)), band)
    assert -np.inf < db(abs(leak).max() ** 2) < -250


def test_layers_before_an_absorber_reflect_as_they_do_in_free_space():
    ends = (1, 0, 0), (1, 3, 0)
    hidden = specular(scene_of(SHEET, stack([*PARTITION, ("absorber", 0.1), ("metal", 0.01)]), *ends))
    assert hidden == pytest.approx(specular(scene_of(SHEET, stack(PARTITION), *ends)), rel=1e-12)


def test_layered_walls_back_to_back_are_two_walls_but_end_to_end_one():
    layers = [("plasterboard", 0.015), ("concrete", 0.2)]
    _, (through, _) = transmission_line(layers, 1.0, 3.5e9)

    def amplitudes(*walls):
        scene = with_ends(pg.Scene(), tx=(-1, -0.001, 0), rx=(2, 0.001, 0))
        for wall in walls:
            scene.add_mesh(wall, material=stack(layers))
        (path,) = surfaces(scene, pg.Band(3.5e9), diffuse=False, specular_order=0).paths()["tx/0", "rx/0"]
        return abs(path.jones(3.5e9)[0, 0])

    first = block((0, -3, -3), (0.215, 3, 3))
    assert amplitudes(first, block((0.215, -3, -3), (0.43, 3, 3))) == pytest.approx(
        abs(through) ** 2, rel=1e-4
    )
    halves = block((0, -3, -3), (0.215, 0, 3)), block((0, 0, -3), (0.215, 3, 3))
    assert amplitudes(*halves) == pytest.approx(abs(through), rel=1e-4)


def test_sampled_rays_cross_both_of_two_layered_walls():
    layers = [("plasterboard", 0.015), ("brick", 0.1)]
    scene = scene_of(block((0, -3, -3), (0.115, 3, 3)), stack(layers), (-1, 0, 0), (2, 0, 0))
    scene.add_mesh(block((0.115, -3, -3), (0.23, 3, 3)), material=stack(layers))
    trails = rays_from(walls_of(geometry_of(scene), 3e9, 0.0), (-1, 0.1, 0.2), (1, 0, 0))
    legs = trails.legs[(trails.legs["bounces"] == 0) & (trails.legs["start"][:, 0] > 0.2)][:1]
    paths = trails.paths(legs, np.zeros((1, 3)), np.zeros(1, int), np.ones((1, 3)), np.zeros(1, int))
    _, (through, _) = transmission_line(layers, 1.0, 3e9)
    assert abs(paths.factor[0, 0, 0]) == pytest.approx(abs(through) ** 2, rel=1e-6)


@pytest.mark.parametrize("material", [pg.Material("glass", thickness=4), stack([BOARD, ("air", 70)])])
def test_a_thickness_in_millimetres_gets_a_warning(material):
    scene = with_ends(pg.Scene())
    scene.add_mesh(wall_at(2.5), material=material)
    with pytest.warns(pg.PolgraphWarning, match="divide it by 1000"):
        surfaces(scene, BAND, diffuse=False).run()
