"""Which lines of a mesh are edges, and that their paths reach every kind of result."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE, wedges_of
from polgraph.models.surfaces.walls import walls_of
from polgraph.scene.scene import geometry_of
from tests.models.surfaces.diffraction.links import (
    FREQUENCY,
    METAL,
    column,
    diffracted_paths,
    matrices,
    mean_db,
    run_db,
    scene_of,
    simulation_of,
)
from tests.rooms import block, finer, quad, scrambled, wall_at

FLOOR = quad((-5, -5, 0), (5, -5, 0), (5, 5, 0), (-5, 5, 0))
CUBE = block((0, 0, 0), (1, 1, 1))


def wedges(scene):
    geometry = geometry_of(scene)
    return wedges_of(geometry, walls_of(geometry, FREQUENCY, 0.0)).table


def metres_by_angle(*meshes):
    table = wedges(scene_of(*meshes))
    angles = np.degrees(table["angle"]).round()
    return {angle: round(table["length"][angles == angle].sum(), 2) for angle in np.unique(angles).tolist()}


@pytest.mark.parametrize(
    ("meshes", "metres"),
    [
        ([CUBE], {270: 12}),
        ([scrambled(finer(CUBE, 3))], {270: 12}),
        ([wall_at(0, (0, 0), (2, 1))], {360: 6}),
        ([wall_at(0, (0, 0), (2, 1))] * 2, {360: 6}),
        ([wall_at(0, (0, 0), (2, 1)), wall_at(0, (2, 0.3), (3, 0.7))], {360: 8}),
        ([CUBE, FLOOR], {270: 8, 360: 40}),
        ([CUBE, block((1, 0, 0), (2, 1, 1))], {270: 16}),
        ([CUBE, block((0.5, 0, 0), (2, 1, 1))], {270: 16}),
        ([CUBE, block((0.2, 0.2, 0.5), (0.4, 0.4, 2))], {270: 16.8}),
        ([wall_at(0, (0, 0), (2, 1)), FLOOR], {360: 44}),
        ([block((0, 0, 0), (0.001, 2, 1))], {270: 12}),
        (
            [wall_at(0, (0, 0), (40, 1)), wall_at(0, (0, 1), (7.1, 2)), wall_at(0, (7.4, 1), (40, 2))],
            {360: 86},
        ),
    ],
)
def test_the_edges_of(meshes, metres):
    assert metres_by_angle(*meshes) == pytest.approx(metres, abs=0.02)


def test_a_fine_mesh_has_the_edges_of_a_coarse_one():
    assert len(wedges(scene_of(finer(CUBE, 3)))) == 12


def test_each_column_is_a_curve_of_its_own():
    table = wedges(scene_of(column(0.2, 24), column(0.2, 24, centre=(1, 0, 0))))
    _, seams = np.unique(table["curve"][table["curve"] != NO_CURVE], return_counts=True)
    assert seams.tolist() == [24, 24]


def partitioned(wall, door):
    scene = pg.Scene()
    scene.add_floor_plan(
        height=2.6,
        outline=[(0, 0), (8, 0), (8, 4), (0, 4)],
        walls=[[(4, 0), (4, 4)]],
        materials={"partitions": wall},
        openings=[{"start": (4, 1), "stop": (4, 2), "top": 2.0, "material": door}],
        material=METAL,
    )
    return scene


def test_nothing_leaks_round_a_closed_door():
    scene = partitioned(METAL, pg.Material("metal", thickness=0.04))
    assert (run_db(simulation_of(scene, (2, 1.1, 1.9), [(6, 0.9, 2.1), (7, 3, 1)])) < -300).all()


def test_nothing_leaks_where_a_duct_passes_through_a_wall():
    scene = partitioned(METAL, METAL)
    scene.add_box((8, 0.2, 0.2), (0, 1.7, 2.1), material=METAL)
    assert (run_db(simulation_of(scene, (2, 2, 1.3), [(6, 2, 1.3), (6.0005, 2, 1.3)])) < -300).all()


@pytest.mark.filterwarnings("ignore:.*outside the room")
def test_nothing_leaks_round_the_outer_corner_of_a_room():
    shell = [block((0, 0, 0), (6, 4, 3)), block((0.2, 0.2, 0.2), (5.8, 3.8, 2.8))]
    for meshes in (shell[:1], shell):
        scene = scene_of(*meshes)
        assert (run_db(simulation_of(scene, (5, 0.3, 1.5), [(-2, 0.1, 1.5), (-1, -0.1, 1)])) < -300).all()


def test_every_result_has_the_diffracted_paths(tmp_path):
    simulation = simulation_of(partitioned("concrete", "air"), (2, 3, 1.5), [(6, 2.5, 1.5)], specular_order=1)
    paths = diffracted_paths(simulation)
    assert any(np.allclose(path.points[1], (4, 2, 1.5), atol=1e-3) for path in paths)
    h = matrices(simulation)[0]

    graph = simulation.graph()
    assert pg.solve(graph, simulation.band).transfer.values[0, 0] == pytest.approx(h, rel=1e-9)
    assert graph.edges["tx/0", "rx0/0"]["edge"].transfer(FREQUENCY).item() == pytest.approx(h[0, 0], rel=1e-9)
    by_bounces = sum(matrices(simulation, bounces=count)[0] for count in range(3))
    assert by_bounces == pytest.approx(h, rel=1e-9)

    coverage = simulation.map(z=1.5, spacing=1.0)
    point = coverage.sel(x=6, y=2.5, method="nearest")
    there = simulation_of(
        partitioned("concrete", "air"), (2, 3, 1.5), [(point.x.item(), point.y.item(), 1.5)], specular_order=1
    )
    assert point.link_gain_db.values.diagonal() == pytest.approx(mean_db(there)[0], abs=1e-6)

    pg.view(simulation, ellipses=True, rays=30).save(tmp_path / "view.html")
    pg.save(simulation, tmp_path / "scene.toml")
    assert np.array_equal(matrices(pg.load(tmp_path / "scene.toml"))[0], h)
