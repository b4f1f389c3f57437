"""The edges of a graph of tiles: their paths, the walks along them, and editing them."""

import networkx as nx
import numpy as np
import pytest

import polgraph as pg
from tests.models.surfaces.buildings import divided
from tests.rooms import BOTH, FEW, MAPPINGS, ONE, C, h, room, surfaces, wall_at

F = ONE.start


def small(mapping="alternative-1", tile_size=2.5, band=ONE):
    scene = divided(wall_at(4.2, high=(3, 2.5)), material="plasterboard", walls="brick")
    scene.update("tx", antennas=[pg.Antenna(tilt_deg=30), "isotropic-right"])
    return surfaces(scene, band, tile_size=tile_size, mapping=mapping, clutter=0.3, rays=300)


def solved(graph, **options):
    return pg.solve(graph, ONE, **options).transfer.values[0, 0]


def only(graph, walk):
    """A copy with just the edges of one walk."""
    part = graph.copy()
    part.remove_edges_from(set(graph.edges) - set(nx.utils.pairwise(walk)))
    return part


def two_tile_walk(graph):
    return next(
        ("tx/0", first, second, "rx/0")
        for first, second, edge in graph.edges(data="edge")
        if edge.kind == "between"
        and len(edge.paths) > 1
        and graph.has_edge("tx/0", first)
        and graph.has_edge(second, "rx/0")
    )


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_the_product_along_a_walk_is_its_contribution(mapping):
    graph = small(mapping).graph()
    walk = two_tile_walk(graph)
    launch, between, arrive = (graph.edges[ends]["edge"].transfer(F) for ends in nx.utils.pairwise(walk))
    assert solved(only(graph, walk))[0, 0] == pytest.approx((arrive @ between @ launch).item(), rel=1e-9)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize(
    ("tile_size", "tolerance"), [(2.5, 1e-11), (1.0, 1e-6)], ids=["elimination", "relaxation"]
)
def test_the_formula_holds_as_written(mapping, tile_size, tolerance):
    simulation = small(mapping, tile_size, FEW)
    graph = simulation.graph(seed=3)
    b = pg.blocks(graph, FEW)
    formula = b.D + b.R @ np.linalg.solve(np.eye(b.B.shape[-1]) - b.B, b.T)
    for found in (h(simulation, seed=3)[0], pg.solve(graph, FEW).transfer.values[0], b.transfer()):
        assert np.abs(found - formula).max() < tolerance * np.abs(formula).max()


def test_an_edge_is_the_sum_of_its_paths():
    graph = small().graph()
    edge = graph.edges[two_tile_walk(graph)[1:3]]["edge"]
    paths = edge.paths
    matrix = sum(np.exp(-2j * np.pi * F * path.delay) * path.jones(F) for path in paths)
    assert edge.transfer(F) == pytest.approx(
        edge.gain(F) * np.exp(1j * edge.phases) * matrix @ edge.source.matrix
    )
    assert sum(np.linalg.norm(path.jones(F)) ** 2 for path in paths) == pytest.approx(2)
    assert edge.delay == paths[0].delay <= paths[1].delay
    assert f"{len(paths)} paths" in repr(edge)


def test_a_mirrored_path_has_its_images_delay_and_its_walls_fresnel_matrix():
    wall = pg.Material("concrete", thickness=10)
    graph = surfaces(room(BOTH, wall), tile_size=1.25, rays=500).graph()
    epsilon = wall.relative_permittivity(F)
    checked = 0
    for _, _, edge in graph.out_edges("tx/0", data="edge"):
        for path in edge.paths if edge.kind == "launch" else ():
            if path.bounces == 1 and abs(path.points[1, 2]) < 1e-9:  # By way of the floor.
                image = np.array(edge.source.position) * [1, 1, -1]
                assert path.delay * C == pytest.approx(np.linalg.norm(image - edge.target.position))
                cosine = -np.cos(np.radians(path.departure_deg[0]))
                w = np.sqrt(epsilon - 1 + cosine**2)
                fresnel = np.diag(
                    [(epsilon * cosine - w) / (epsilon * cosine + w), (cosine - w) / (cosine + w)]
                )
                assert path.jones(F) / path.jones(F)[1, 1] == pytest.approx(fresnel / fresnel[1, 1], abs=1e-9)
                checked += 1
    assert checked > 5


def test_bounces_count_mirrors_and_tiles_alike():
    graph = small().graph()
    walk = two_tile_walk(graph)
    part = only(graph, walk)
    edges = [part.edges[ends]["edge"] for ends in nx.utils.pairwise(walk)]
    for edge in edges:
        edge.paths = [max(edge.paths, key=lambda path: path.bounces)]
    count = 2 + sum(edge.paths[0].bounces for edge in edges)
    assert count > 2
    assert solved(part, bounces=count) == pytest.approx(solved(part), rel=1e-9)
    assert not solved(part, bounces=(0, count - 1)).any()
    assert not solved(part, bounces=(count + 1, None)).any()


@pytest.mark.parametrize("tile_size", [2.5, 1.0])
def test_ranges_of_bounces_add_up_and_equal_the_reference(tile_size):
    simulation = small(tile_size=tile_size)
    blocks = pg.blocks(simulation.graph(), ONE)
    ranges = [0, 1, (2, 4), (5, None)]
    parts = [h(simulation, bounces=wanted)[0] for wanted in ranges]
    for wanted, part in zip(ranges, parts, strict=True):
        assert np.abs(part - blocks.transfer(wanted)).max() <= 1e-6 * np.abs(part).max()
    assert np.abs(sum(parts) - blocks.transfer()).max() < 1e-6 * np.abs(sum(parts)).max()


def test_edits_act_on_all_of_an_edges_paths_and_leave_the_original_alone():
    whole = small().graph()
    walk = two_tile_walk(whole)
    graph = only(whole, walk)
    before = solved(graph)
    edited = graph.copy()
    edge = edited.edges[walk[1:3]]["edge"]
    edge.amplitude *= 0.5
    edge.phases += np.pi / 2
    assert solved(edited) == pytest.approx(0.5j * before)
    edge.paths = []
    assert not solved(edited).any()
    assert not edge.transfer(F).any()
    assert ": 0 paths, gain" in repr(edge)
    assert np.array_equal(solved(graph), before)


def test_a_scatterer_of_ones_own_can_join_the_tiles():
    graph = small().graph()
    tile = two_tile_walk(graph)[2]
    graph.add_scatterer("lamp", (2, 2, 2))
    graph.connect("tx/0", "lamp", 0.1)
    before = solved(graph)
    graph.connect("lamp", tile, 0.2)
    walk = ("tx/0", "lamp", tile, "rx/0")
    launch, between, arrive = (graph.edges[ends]["edge"].transfer(F) for ends in nx.utils.pairwise(walk))
    assert solved(only(graph, walk))[0, 0] == pytest.approx((arrive @ between @ launch).item())
    assert solved(graph)[:, 1] == pytest.approx(before[:, 1])


def test_paths_stay_on_their_own_edges():
    graph = small().graph()
    walk = two_tile_walk(graph)
    launch, between, _ = (graph.edges[ends]["edge"] for ends in nx.utils.pairwise(walk))
    with pytest.raises(pg.PolgraphError, match="paths holds 3"):
        launch.paths = [3]
    launch.paths = between.paths
    with pytest.raises(pg.PolgraphError, match="traced between other points"):
        solved(graph)
