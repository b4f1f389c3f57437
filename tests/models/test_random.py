"""The random model: its draws, its gains against the paper's formulas, and its statistics."""

import numpy as np
import pytest
from scipy import stats

import polgraph as pg
from polgraph.models.draws import Draws, pair_counter, stream_key
from polgraph.models.random.placement import draw_positions
from polgraph.scene.scene import air_of, geometry_of
from tests.rooms import BOTH, FEW, MAPPINGS, ONE, TX, db, h, l_shaped, random, room, wall_at, with_ends

# The relative error of a formula that is evaluated in another order.
ROUNDING = 1e-12
# The level at which a test of a distribution fails.
SIGNIFICANCE = 0.01

MIXINGS = [
    pg.NoMixing(),
    pg.Leakage(0.3),
    pg.Xpr(8, 4, 3, 2),
    pg.Quadrature(3),
    pg.Quadrature(3, as_printed=True),
    pg.Ellipse("hall"),
    pg.Fisher(4),
]


def edges_of_kind(graph, kind):
    return {(source, target): edge for source, target, edge in graph.edges(data="edge") if edge.kind == kind}


def drawn_positions(scene, placement):
    """The positions (3000, 3) of ten scatterers in each of 300 runs."""
    return draw_positions(scene, placement, 10, Draws(0, np.arange(300))).reshape(-1, 3)


def decay_time(profile, start, stop=None):
    """The time constant of a straight line through the logarithm of the links' summed power."""
    tail = profile.sum(["rx", "tx"]).sel(delay=slice(start, stop))
    slope, _ = np.polyfit(tail.delay, np.log(tail), 1)
    return -1 / slope


def test_counter_based_numbers_are_uniform_and_independent():
    def uniform(seed=0, attempt=0, stream="a"):
        counters = pair_counter(*np.indices((20, 20)))[..., None]
        return Draws(seed, np.arange(100), attempt).uniform(stream_key(stream), counters, np.arange(4))

    numbers = uniform()  # (run, first of the pair, second of the pair, slot)
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > SIGNIFICANCE

    neighbours = [np.roll(numbers, 1, axis) for axis in range(4)]
    transposed = numbers.swapaxes(1, 2)[:, ::-1]
    for other in [*neighbours, transposed, uniform(stream="b"), uniform(seed=1), uniform(attempt=1)]:
        correlation = np.corrcoef(numbers.ravel(), other.ravel())[0, 1]
        assert abs(correlation) < 4 / np.sqrt(numbers.size)


@pytest.mark.parametrize("antenna_edges", ["shared", "independent"])
def test_antenna_gains_follow_the_papers_formula(antenna_edges):
    is_shared = antenna_edges == "shared"
    graph = random(antenna_edges=antenna_edges, visibility=0.7, level_db=6).graph()
    launch = edges_of_kind(graph, "launch")

    # Shared edges count once for the terminal, and independent ones once for each antenna.
    delays = np.array([edge.delay for (port, _), edge in launch.items() if port == "tx/0" or not is_shared])
    normalization = delays.mean() * (delays**-2).sum()
    for edge in launch.values():
        expected = 10 ** (6 / 20) / np.sqrt(4 * np.pi * 2.4e9 * edge.delay**2 * normalization)
        assert edge.gain(2.4e9) == pytest.approx(expected, rel=ROUNDING, abs=0)

    first_targets = {scatterer for port, scatterer in launch if port == "tx/0"}
    second_targets = {scatterer for port, scatterer in launch if port == "tx/1"}
    assert (first_targets == second_targets) == is_shared


@pytest.mark.parametrize(("split", "exponent"), [("amplitude", 1), ("power", 0.5)])
def test_a_scatterer_splits_its_gain_over_its_own_edges(split, exponent):
    between = edges_of_kind(random(split=split, gain=0.4, visibility=0.6).graph(), "between")
    sources = [source for source, _ in between]
    for (source, _), edge in between.items():
        out_degree = sources.count(source)
        assert edge.amplitude == pytest.approx(0.4 / out_degree**exponent, rel=ROUNDING, abs=0)


def test_edges_exist_as_often_as_asked():
    graphs = [random(visibility=0.6, direct=0.3, gain=0.3).graph(run=run) for run in range(150)]
    for kind, possible_edges, probability in [
        ("between", 90, 0.6),
        ("launch", 20, 0.6),
        ("arrive", 20, 0.6),
        ("direct", 4, 0.3),
    ]:
        shares = [len(edges_of_kind(graph, kind)) / possible_edges for graph in graphs]
        assert abs(np.mean(shares) - probability) < 3 * stats.sem(shares)


def test_a_wall_blocks_every_edge_through_it():
    scene = room()
    scene.add_mesh(wall_at(2.5))
    simulation = random(scene, scatterers=20, visibility=1, gain=0.4)
    graph = simulation.graph()
    for _, _, edge in graph.edges(data="edge"):
        assert (edge.source.position[0] < 2.5) == (edge.target.position[0] < 2.5)

    # Every pair on one side is joined.
    left = sum(graph.nodes[name]["node"].position[0] < 2.5 for name in graph.scatterers)
    right = 20 - left
    assert len(edges_of_kind(graph, "between")) == left * (left - 1) + right * (right - 1)
    assert not h(simulation, 20).any()


def test_scatterers_fill_an_l_shaped_room_evenly():
    x, y, _ = drawn_positions(l_shaped(), "volume").T
    counts, _, _ = np.histogram2d(x, y, bins=2, range=[(0, 6), (0, 6)])
    *indoor_quarters, outdoor_quarter = counts.ravel()
    assert outdoor_quarter == 0
    assert stats.chisquare(indoor_quarters).pvalue > SIGNIFICANCE


def test_scatterers_fall_on_surfaces_by_area_and_1_mm_inside():
    size = (4, 2, 1)
    points = drawn_positions(pg.Scene.room(size), "surfaces")
    to_walls = np.minimum(points, size - points)  # Along x, y and z.
    assert to_walls.min() > 0
    assert to_walls.min(axis=1).max() == pytest.approx(1e-3, rel=1e-9)

    areas = np.array([2, 4, 8])  # Of a wall across x, y and z.
    counts = np.bincount(to_walls.argmin(axis=1))
    assert stats.chisquare(counts, areas / areas.sum() * len(points)).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("make_scene", [room, lambda: with_ends(l_shaped(), rx=(1, 5, 1))])
def test_a_receivers_channel_is_the_same_alone_or_among_others(make_scene):
    crowded = make_scene()
    receiver = crowded.receivers["rx"]
    crowded.remove("rx")
    crowded.add_receiver("first", (1, 1, 1), pg.array(pg.dipoles(), 3, 0.1))
    crowded.add_receiver("rx", receiver.position, receiver.antennas)
    crowded.add_transmitter("other", (4, 1, 1))

    alone = h(random(make_scene(), gain=0.5, direct=0.5), 40)
    among_others = random(crowded, gain=0.5, direct=0.5).run(40).select(rx="rx", tx="tx")
    assert among_others.transfer.values == pytest.approx(alone, rel=ROUNDING, abs=1e-20)


def test_variants_meet_the_same_graphs():
    def drawn_parts(simulation):
        graph = simulation.graph(5, run=3)
        return {
            "positions": [graph.nodes[name]["node"].position for name in graph.scatterers],
            "phases": {ends: edge.phases.flat[0] for ends, edge in edges_of_kind(graph, "between").items()},
            # The variant's receiver has no second antenna.
            "transmitter's targets": set(graph["tx/0"]) - {"rx/1"},
        }

    variant = random(room("isotropic-left", rx=(1, 1, 1)), mixing=pg.Fisher(3), mapping="alternative-2")
    assert drawn_parts(variant) == drawn_parts(random())


def test_a_small_move_changes_the_channel_a_little():
    before = h(random(room(rx=(3, 3, 1)), direct=0), 20)
    after = h(random(room(rx=(3, 3, 1 + 1e-4)), direct=0), 20)
    # 0.1 mm turns a path's phase by 0.006 at 3 GHz, at the most.
    assert 0 < np.abs(after - before).max() < 0.01 * np.abs(before).max()


def test_phases_follow_each_scatterers_own_mixing():
    scene = room()
    scene.add_scatterer((1, 1, 1), mixing=pg.Quadrature(3))
    graph = random(scene, visibility=1).graph()

    def distinct_phases(source, target):
        return len(np.unique(graph.edges[source, target]["edge"].phases))

    # s0 has one phase for a whole edge. s1 has the model's leakage, with one for each entry.
    assert distinct_phases("s0", "s1") == 1
    assert distinct_phases("tx/0", "s0") == 1
    assert distinct_phases("s1", "s0") == 4
    assert distinct_phases("tx/0", "s1") == 2
    assert not graph.edges["tx/0", "rx/0"]["edge"].phases.any()


@pytest.mark.parametrize("bounces", [1, 2, 4])
def test_leakage_depolarizes_as_q_to_the_number_of_bounces(bounces):
    gamma = 0.15
    power = random(room(BOTH), mixing=pg.Leakage(gamma)).run(1500, bounces=bounces).path_gain().values
    co_polar = power[0, 0] + power[1, 1]
    cross_polar = power[0, 1] + power[1, 0]
    q = (1 - 2 * gamma) ** bounces
    assert db(co_polar / cross_polar) == pytest.approx(db((1 + q) / (1 - q)), abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("mixing", MIXINGS[1:], ids=repr)
def test_every_model_passes_on_the_same_power_from_an_unpolarized_wave(mixing):
    def single_bounce_power(mixing):
        return random(room(BOTH), mixing=mixing, visibility=1).run(1500, bounces=1).path_gain().values.sum()

    assert db(single_bounce_power(mixing) / single_bounce_power(pg.NoMixing())) == pytest.approx(0, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mixing", "mapping"),
    [
        (pg.Leakage(0.3), MAPPINGS[0]),
        (pg.Quadrature(3), MAPPINGS[0]),
        (pg.Leakage(0.3), MAPPINGS[1]),
        (pg.Ellipse("hall"), MAPPINGS[1]),
    ],
    ids=repr,
)
def test_the_expected_profile_is_the_mean_of_many_runs(mixing, mapping):
    scene = room(["isotropic-right", pg.Antenna(tilt_deg=50)])
    band = pg.Band(2e9, 3e9, 7)
    simulation = random(scene, band, mixing=mixing, mapping=mapping, gain=0.5, split="power", direct=0)
    monte_carlo = simulation.run(1500).path_gain_db().values
    expected = simulation.profile("1 ns", "80 ns", layouts=1500).path_gain_db().values
    assert expected == pytest.approx(monte_carlo, abs=0.2)


class Flat:
    """A vertical loop, which is the same at every frequency."""

    def field(self, directions, frequency):
        return np.cross([0, 0, 1], directions)


class Resonant(Flat):
    """The same loop behind a resonance at 2.4 GHz that is 80 MHz wide."""

    @staticmethod
    def response(frequency):
        return 1 / (1 + 1j * (frequency - 2.4e9) / 40e6)

    def field(self, directions, frequency):
        return super().field(directions, frequency) * self.response(frequency)


def test_the_expected_profile_follows_a_resonant_antenna():
    band = pg.Band(2e9, 3e9, 101)

    def path_gain(pattern):
        return random(room(pattern), band, direct=0).profile("1 ns", layouts=5).path_gain().item()

    # Both ends resonate, and every path's power falls as 1/f².
    link_response = np.abs(Resonant.response(band.frequencies)) ** 4
    expected_ratio = np.average(link_response, weights=band.frequencies**-2)
    assert path_gain(Resonant()) / path_gain(Flat()) == pytest.approx(expected_ratio, rel=0.02)


def test_reverberation_time_sets_the_tails_decay():
    time = 14e-9
    simulation = random(
        room(BOTH), pg.Band(2e9, 3e9, 301), scatterers=25, reverberation_time="14 ns", direct=0
    )

    between = edges_of_kind(simulation.graph(), "between").values()
    weighted_power = sum(edge.amplitude**2 * np.exp(edge.delay / time) for edge in between)
    assert weighted_power / 25 == pytest.approx(1, rel=ROUNDING)

    for result in (simulation.profile(layouts=50), simulation.run(60)):
        assert decay_time(result.power_delay_profile(), 30e-9, 90e-9) == pytest.approx(time, rel=0.05)


@pytest.mark.parametrize(
    "mixing", [pg.Leakage(0.05), pg.Fisher(5), np.diag([1, 1j, 2])], ids=["leakage", "fisher", "3x3"]
)
def test_reverberation_time_holds_under_alternative_2_in_a_low_room(mixing):
    simulation = random(
        room(size=(12, 8, 3)), scatterers=25, reverberation_time=25e-9, mapping="alternative-2", mixing=mixing
    )
    profile = simulation.profile("1 ns", "250 ns", layouts=8)
    assert decay_time(profile.power, 100e-9) == pytest.approx(25e-9, rel=0.08)


def test_redraws_are_counted_and_each_run_is_still_its_graph():
    simulation = random(split="power", gain=0.84)
    with pytest.warns(pg.PolgraphWarning, match="were drawn again"):
        channel = simulation.run(70)
    assert 7 < channel.redraws <= 70
    for run in range(0, 70, 4):
        solved_alone = pg.solve(simulation.graph(run=run), FEW).transfer.values[0]
        np.testing.assert_allclose(solved_alone, channel.transfer.values[run], rtol=1e-9)


def test_a_tail_that_wraps_around_gets_a_warning():
    with pytest.warns(pg.PolgraphWarning, match="wraps around"):
        random(band=pg.Band(2e9, 3e9, 41), scatterers=30, reverberation_time=15e-9).run(5)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: random(room(rx=TX)).run(), "'rx/0' at .* 'tx/0', so one is on top of the other"),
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
def test_a_mistake_is_explained(mistake, message):
    with pytest.raises(pg.PolgraphError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("model", "arguments", "key"),
    [
        (pg.RandomModel, {"reverberation_time": 20}, "reverberation_time"),
        (pg.RandomModel, {"reverberation_time": "long"}, "reverberation_time"),
        (pg.RandomModel, {"gain": 0.5, "reverberation_time": 1e-8}, "gain"),
        (pg.RandomModel, {"mixing": "leakage"}, "mixing"),
        (pg.SurfacesModel, {"tile_size": 0}, "tile_size"),
        (pg.SurfacesModel, {"mixing": np.eye(4)}, "mixing"),
    ],
)
def test_an_error_about_a_models_argument_carries_its_key(model, arguments, key):
    with pytest.raises(pg.PolgraphError) as raised:
        model(**arguments)
    assert raised.value.key == key


def test_a_receiver_moved_onto_a_drawn_scatterer_is_refused():
    scatterer = random().graph().nodes["s3"]["node"]
    with pytest.raises(pg.PolgraphError, match="drawn scatterer is on top"):
        random(room(rx=scatterer.position)).run()


def test_a_scatterer_on_an_antenna_is_refused():
    scene = room()
    scene.add_scatterer(TX)
    with pytest.raises(pg.PolgraphError, match=r"s0 .* on top of an antenna"):
        random(scene).run()


def test_an_antenna_inside_a_solid_is_refused():
    scene = room()
    scene.add_box((1, 1, 1), (2.6, 3, 0.5))
    with pytest.raises(pg.PolgraphError, match=r"'rx/0' .* inside a solid body"):
        random(scene).run()


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (room(rx=(6, 1, 1)), "'rx/0' at .6, 1, 1. is outside the room"),
        (with_ends(l_shaped(), rx=(5, 5, 1)), "outside the room"),
        (room(rx=(1.8, 2.05, 2.0)), "near field"),
    ],
)
def test_an_antenna_outdoors_or_in_the_near_field_gets_a_warning(scene, message):
    with pytest.warns(pg.PolgraphWarning, match=message):
        random(scene, gain=0.4).run()


def test_antennas_on_the_ceiling_and_the_floor_are_indoors():
    scene = with_ends(l_shaped(), tx=(1, 1, 2.5), rx=(2, 2, 0))
    assert np.abs(h(random(scene, gain=0.4))).min() > 0


def test_a_real_room_in_millimetres_runs(samples):
    scene = pg.Scene()
    scene.add_mesh(samples / "stl" / "inria_musis.stl", unit="mm")

    geometry = geometry_of(scene)
    points_in_box = np.random.default_rng(0).uniform(geometry.low, geometry.high, (20_000, 3))
    box_volume = np.prod(scene.objects["inria_musis"].mesh.extents)
    assert air_of(scene).contains(points_in_box).mean() * box_volume == pytest.approx(51.78, rel=0.02)

    # The terminals stand just beside two of the first run's scatterers, and so in the air.
    tx, rx = drawn_positions(scene, "volume")[:2] + 1e-3
    transfer = h(random(with_ends(scene, tx=tx, rx=rx), gain=0.5), 10)
    assert np.abs(transfer).mean() > 1e-4
