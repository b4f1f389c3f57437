import numpy as np
import pytest
from scipy import stats

import polgraph as pg
from polgraph.models.draws import Draws, pair_counter as pair, stream_key as stream
from polgraph.models.random.placement import draw_positions
from polgraph.scene.scene import air_of, geometry_of
from tests.rooms import BOTH, FEW, MAPPINGS, ONE, db, h, l_shaped, random, room, wall_at, with_ends

MIXINGS = [
    pg.NoMixing(),
    pg.Leakage(0.3),
    pg.Xpr(8, 4, 3, 2),
    pg.Quadrature(3),
    pg.Quadrature(3, as_printed=True),
    pg.Ellipse("hall"),
    pg.Fisher(4),
]


def edges(graph, kind):
    return {(u, v): edge for u, v, edge in graph.edges(data="edge") if edge.kind == kind}


def positions(scene, placement, runs=300):
    return draw_positions(scene, placement, 10, Draws(0, np.arange(runs))).reshape(-1, 3)


def test_looked_up_numbers_are_uniform_and_independent():
    counters = pair(*np.indices((20, 20)))[..., None]
    numbers = Draws(0, np.arange(100)).uniform(stream("a"), counters, np.arange(4))
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > 0.01
    others = [np.roll(numbers, 1, axis) for axis in range(4)] + [numbers.swapaxes(1, 2)[:, ::-1]]
    others += [
        Draws(*key).uniform(stream(name), counters, np.arange(4))
        for name, *key in (("b", 0, np.arange(100)), ("a", 1, np.arange(100)), ("a", 0, np.arange(100), 1))
    ]
    assert max(abs(np.corrcoef(numbers.ravel(), other.ravel())[0, 1]) for other in others) < 0.01


@pytest.mark.parametrize("sharing", ["shared", "independent"])
def test_antenna_gains_follow_the_papers_formula(sharing):
    found = edges(random(antenna_edges=sharing, visibility=0.7, level_db=6).graph(), "launch")
    delays = np.array(
        [edge.delay for (u, _), edge in found.items() if sharing == "independent" or u == "tx/0"]
    )
    for edge in found.values():
        expected = 10**0.3 / np.sqrt(4 * np.pi * 2.4e9 * delays.mean() * edge.delay**2 * (delays**-2).sum())
        assert edge.gain(2.4e9) == pytest.approx(expected)
    assert ({v for u, v in found if u == "tx/0"} == {v for u, v in found if u == "tx/1"}) == (
        sharing == "shared"
    )


@pytest.mark.parametrize(("split", "exponent"), [("amplitude", 1), ("power", 0.5)])
def test_a_scatterer_splits_its_gain_over_its_own_edges(split, exponent):
    found = edges(random(split=split, gain=0.4, visibility=0.6).graph(), "between")
    for (source, _), edge in found.items():
        assert edge.amplitude == pytest.approx(0.4 / sum(u == source for u, _ in found) ** exponent)


def test_edges_exist_as_often_as_asked():
    graphs = [random(visibility=0.6, direct=0.3, gain=0.3).graph(run=run) for run in range(150)]
    for kind, possible, chance in (
        ("between", 90, 0.6),
        ("launch", 20, 0.6),
        ("arrive", 20, 0.6),
        ("direct", 4, 0.3),
    ):
        shares = [len(edges(graph, kind)) / possible for graph in graphs]
        assert abs(np.mean(shares) - chance) < 3 * stats.sem(shares)


def test_a_wall_blocks_every_edge_through_it():
    scene = room()
    scene.add_mesh(wall_at(2.5))
    simulation = random(scene, scatterers=20, visibility=1, gain=0.4)
    graph = simulation.graph()
    assert all(
        (e.source.position[0] < 2.5) == (e.target.position[0] < 2.5) for *_, e in graph.edges(data="edge")
    )
    assert len(edges(graph, "between")) > 150
    assert not h(simulation, 20).any()


def test_scatterers_fill_an_l_shaped_room_evenly():
    cells = np.histogram2d(*positions(l_shaped(), "volume")[:, :2].T, bins=2, range=[(0, 6)] * 2)[0].ravel()
    assert cells[3] == 0
    assert stats.chisquare(cells[:3]).pvalue > 0.01


def test_scatterers_fall_on_surfaces_by_area_and_on_the_inner_side():
    points = positions(pg.Scene.room((4, 2, 1)), "surfaces")
    gaps = np.minimum(points, [4, 2, 1] - points)
    assert 0 < gaps.min(axis=1).min() <= gaps.min(axis=1).max() < 1.001e-3
    assert (
        stats.chisquare(np.bincount(gaps.argmin(axis=1)), np.array([2, 4, 8]) / 14 * len(points)).pvalue
        > 0.01
    )


@pytest.mark.parametrize("make", [room, lambda: with_ends(l_shaped(), rx=(1, 5, 1))])
def test_a_receivers_channel_is_the_same_alone_or_among_others(make):
    crowd = make()
    own = crowd.receivers["rx"]
    crowd.remove("rx")
    crowd.add_receiver("first", (1, 1, 1), pg.array(pg.dipoles(), 3, 0.1))
    crowd.add_receiver("rx", own.position, own.antennas)
    crowd.add_transmitter("other", (4, 1, 1))
    among = random(crowd, gain=0.5, direct=0.5).run(40).select(rx="rx", tx="tx").transfer.values
    assert among == pytest.approx(h(random(make(), gain=0.5, direct=0.5), 40), rel=1e-12, abs=1e-20)


def test_variants_meet_the_same_graphs():
    def outline(simulation):
        graph = simulation.graph(5, run=3)
        phases = {ends: edge.phases.flat[0] for ends, edge in edges(graph, "between").items()}
        return (
            [graph.nodes[name]["node"].position for name in graph.scatterers],
            phases,
            set(graph["tx/0"]) - {"rx/1"},
        )

    other = random(room("isotropic-left", rx=(1, 1, 1)), mixing=pg.Fisher(3), mapping="alternative-2")
    assert outline(other) == outline(random())


def test_a_small_move_changes_the_channel_a_little():
    here, near = (h(random(room(rx=(3, 3, 1 + shift)), direct=0), 20) for shift in (0, 1e-4))
    assert 0 < np.abs(near - here).max() < 0.01 * np.abs(here).max()


def test_phases_follow_each_scatterers_own_mixing():
    scene = room()
    scene.add_scatterer((1, 1, 1), mixing=pg.Quadrature(3))
    graph = random(scene, visibility=1).graph()
    distinct = {
        ends: len(np.unique(edge.phases))
        for *ends, edge in graph.edges(data="edge")
        for ends in [tuple(ends)]
    }
    assert [distinct[ends] for ends in (("s0", "s1"), ("s1", "s0"), ("tx/0", "s0"), ("tx/0", "s1"))] == [
        1,
        4,
        1,
        2,
    ]
    assert not graph.edges["tx/0", "rx/0"]["edge"].phases.any()


@pytest.mark.parametrize("bounces", [1, 2, 4])
def test_leakage_depolarizes_as_q_to_the_number_of_bounces(bounces):
    power = random(room(BOTH), mixing=pg.Leakage(0.15)).run(1500, bounces=bounces).path_gain().values
    q = 0.7**bounces
    assert db(np.trace(power) / np.trace(power[::-1])) == pytest.approx(db((1 + q) / (1 - q)), abs=0.2)


@pytest.mark.parametrize("mixing", MIXINGS, ids=repr)
def test_every_model_passes_on_the_same_power_from_an_unpolarized_wave(mixing):
    def scattered(model):
        return random(room(BOTH), mixing=model, visibility=1).run(1500, bounces=1).path_gain().values.sum()

    assert db(scattered(mixing) / scattered(pg.NoMixing())) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(
    ("mixing", "mapping"),
    [
        (MIXINGS[1], MAPPINGS[0]),
        (MIXINGS[3], MAPPINGS[0]),
        (MIXINGS[1], MAPPINGS[1]),
        (MIXINGS[5], MAPPINGS[1]),
    ],
    ids=repr,
)
def test_the_expected_profile_is_the_mean_of_many_runs(mixing, mapping):
    scene = room(["isotropic-right", pg.Antenna(tilt_deg=50)])
    simulation = random(
        scene, pg.Band(2e9, 3e9, 7), mixing=mixing, mapping=mapping, gain=0.5, split="power", direct=0
    )
    found = simulation.run(1500).path_gain_db().values
    assert simulation.profile("1 ns", "80 ns", layouts=1500).path_gain_db().values == pytest.approx(
        found, abs=0.2
    )


def test_reverberation_time_sets_the_tails_decay():
    simulation = random(
        room(BOTH), pg.Band(2e9, 3e9, 301), scatterers=25, reverberation_time="14 ns", direct=0
    )
    between = edges(simulation.graph(), "between").values()
    assert sum(edge.amplitude**2 * np.exp(edge.delay / 14e-9) for edge in between) == pytest.approx(25)
    for result in (simulation.profile(layouts=50), simulation.run(60)):
        tail = result.power_delay_profile().sum(["rx", "tx"]).sel(delay=slice(30e-9, 90e-9))
        assert -1 / np.polyfit(tail.delay, np.log(tail), 1)[0] == pytest.approx(14e-9, rel=0.05)


def test_redraws_are_counted_and_each_run_is_still_its_graph():
    simulation = random(split="power", gain=0.84)
    with pytest.warns(pg.PolgraphWarning, match="were drawn again"):
        channel = simulation.run(70)
    assert 7 < channel.redraws <= 70
    for run in range(0, 70, 4):
        assert pg.solve(simulation.graph(run=run), FEW).transfer.values[0] == pytest.approx(
            channel.transfer.values[run]
        )


def test_a_tail_that_wraps_around_gets_a_warning():
    with pytest.warns(pg.PolgraphWarning, match="wraps around"):
        random(band=pg.Band(2e9, 3e9, 41), scatterers=30, reverberation_time=15e-9).run(5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: random(room(rx=(1.8, 2.0, 2.0))).run(),
            "'rx/0' at .* 'tx/0', so one is on top of the other",
        ),
        (lambda: random(gain=9).run(), "unstable.*Lower the model's gain from 9"),
        (lambda: random(gain=9).graph(), "unstable"),
        (lambda: random(gain=9).profile(), "does not fall.*Lower the model's gain"),
        (lambda: random(reverberation_time="1 us").run(50), "more scatterers.*shorter than 1 us"),
        (lambda: random(gain=float("nan")), "gain is nan"),
        (lambda: random(gain=0.5, reverberation_time=1e-8), "only one"),
        (lambda: random(reverberation_time=20), "in seconds"),
        (lambda: random(mapping="alternative2"), "Did you mean 'alternative-2'"),
        (lambda: random(mixing=np.eye(3)).run(), "3×3.*alternative-2"),
        (lambda: random(phases="none").profile(), "no expected profile"),
        (lambda: random().run(10**11), "GB of memory"),
        (lambda: random(scatterers=20_000).run(), "GB of memory"),
        (lambda: random().run(0), "runs is 0"),
        (lambda: random().run(seed=-1), "seed is -1"),
        (lambda: random().run(bounces=(3, 1)), "bounces"),
        (lambda: random().profile(until=120), "in seconds"),
        (lambda: random(pg.Scene.room((5, 5, 3))).run(), "no transmitter"),
        (lambda: random(with_ends(pg.Scene())).run(), "no room"),
        (lambda: random().paths(), "SurfacesModel"),
        (lambda: pg.Band(2.4, 2.5), "plain number is in Hz"),
        (lambda: pg.Band(3e9, 2e9), "stop must not be below"),
        (lambda: pg.Band("2,4 GHz"), "decimal point"),
        (lambda: pg.Simulation(room(), pg.RandomModel, ONE), "model is"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(pg.PolgraphError, match=message):
        make()


def test_a_receiver_moved_onto_a_drawn_scatterer_is_refused():
    with pytest.raises(pg.PolgraphError, match="drawn scatterer is on top"):
        random(room(rx=random().graph().nodes["s3"]["node"].position)).run()


def test_a_scatterer_on_an_antenna_is_refused():
    scene = room()
    scene.add_scatterer((1.8, 2.0, 2.0))
    with pytest.raises(pg.PolgraphError, match=r"s0 .* on top of an antenna"):
        random(scene).run()


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (room(rx=(6, 1, 1)), "'rx/0' at .6, 1, 1. is outside the room"),
        (with_ends(l_shaped(), rx=(5, 5, 1)), "outside the room"),
        (room(rx=(1.8, 2.05, 2.0)), "near field"),
    ],
)
def test_doubtful_places_get_a_warning(scene, message):
    with pytest.warns(pg.PolgraphWarning, match=message):
        random(scene, gain=0.4).run()


def test_an_antenna_on_the_ceiling_is_indoors():
    assert np.abs(h(random(with_ends(l_shaped(), tx=(1, 1, 2.5), rx=(2, 2, 0)), gain=0.4))).min() > 0


def test_a_real_room_in_millimetres_runs(samples):
    scene = pg.Scene()
    scene.add_mesh(samples / "stl" / "inria_musis.stl", unit="mm")
    points = positions(scene, "volume")
    box = np.prod(scene.objects["inria_musis"].mesh.extents)
    anywhere = np.random.default_rng(0).uniform(geometry_of(scene).low, geometry_of(scene).high, (20_000, 3))
    assert air_of(scene).contains(anywhere).mean() * box == pytest.approx(51.78, rel=0.02)
    assert (
        np.abs(h(random(with_ends(scene, tx=points[0] + 1e-3, rx=points[1] + 1e-3), gain=0.5), 10)).mean()
        > 1e-4
    )


def test_an_antenna_inside_a_solid_is_refused():
    scene = room()
    scene.add_box((1, 1, 1), (2.6, 3, 0.5))
    with pytest.raises(pg.PolgraphError, match=r"'rx/0' .* inside a solid body"):
        random(scene).run()


class Resonant:
    def field(self, k, frequency):
        return np.cross([0, 0, 1], k) / (1 + 1j * (frequency - 2.4e9) / 40e6)


def test_the_expected_profile_follows_a_resonant_antenna():
    def gain(pattern):
        return random(room(pattern), band, direct=0).profile("1 ns", layouts=5).path_gain().item()

    band = pg.Band(2e9, 3e9, 101)
    flat = type("Flat", (), {"field": lambda self, k, f: np.cross([0, 0, 1], k)})()
    response = 1 / (1 + ((band.frequencies - 2.4e9) / 40e6) ** 2) ** 2
    assert gain(Resonant()) / gain(flat) == pytest.approx(
        np.average(response, weights=band.frequencies**-2), rel=0.02
    )


@pytest.mark.parametrize(
    "mixing", [pg.Leakage(0.05), pg.Fisher(5), np.diag([1, 1j, 2])], ids=["leakage", "fisher", "3x3"]
)
def test_reverberation_time_holds_under_alternative_2_in_a_low_room(mixing):
    model = {"scatterers": 25, "reverberation_time": 25e-9, "mapping": "alternative-2", "mixing": mixing}
    profile = random(room(size=(12, 8, 3)), **model).profile("1 ns", "250 ns", layouts=8)
    tail = profile.power.sum(["rx", "tx"]).sel(delay=slice(100e-9, None))
    assert -1 / np.polyfit(tail.delay, np.log(tail), 1)[0] == pytest.approx(25e-9, rel=0.08)
