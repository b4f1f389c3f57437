"""A floor plan's openings in scene files: their materials, dotted keys, saving, and the lines of errors."""

import pickle

import numpy as np
import pytest

import polgraph as pg
from polgraph.simulation.fingerprint import fingerprint
from polgraph.simulation.overrides import with_changes
from tests.rooms import h, surfaces, with_ends

PLAN = """format = 1
[band]
start = "2.5 GHz"
[material.oak]
itu = "wood"
thickness = 0.05
[floor_plan]
height = 2.6
outline = [[0, 0], [8, 0], [8, 4], [0, 4]]
walls = [[[4, 0], [4, 4]]]
"""
INLINE = """openings = [  # doors, [then] {windows}
    { start = [4, 0.5], stop = [4, 1.4], top = 2.1, material = "oak" },
    # A comment, with a comma.
    { start = [4, 2], stop = [4, 3] },

    { start = [1, 0], stop = [2, 0], bottom = 1, top = 2, material = "glass" },
    { start = [5, 0], stop = [6, 0], material = { permittivity = 3, thickness = 0.01 } },
]
"""
HEADED = """[[floor_plan.openings]]
start = [4, 0.5]
stop = [4, 1.4]
material = "oak"
[[floor_plan.openings]]
start = [4, 2]
stop = [4, 3]
top = 2
"""
REST = """[[transmitter]]
name = "tx"
position = [2, 1, 1.2]
[[receiver]]
name = "rx"
position = [6, 1.1, 1.3]
[model]
kind = "surfaces"
tile_size = 2.0
rays = 500
"""
OAK = pg.Material("wood", thickness=0.05)
GLASS = pg.Material("glass")
PLASTIC = pg.Material(permittivity=3, thickness=0.01)


def write(folder, openings=INLINE):
    path = folder / "plan.toml"
    path.write_text(PLAN + openings + REST)
    return path


def add_plan(scene, x=0.0):
    """The plan of INLINE, moved along x."""
    scene.add_floor_plan(
        height=2.6,
        outline=[(x, 0), (x + 8, 0), (x + 8, 4), (x, 4)],
        walls=[[(x + 4, 0), (x + 4, 4)]],
        openings=[
            {"start": (x + 4, 0.5), "stop": (x + 4, 1.4), "top": 2.1, "material": OAK},
            {"start": np.array([x + 4, 2]), "stop": (x + 4, 3)},
            {"start": (x + 1, 0), "stop": (x + 2, 0), "bottom": 1, "top": np.float32(2), "material": "glass"},
            {"start": (x + 5, 0), "stop": (x + 6, 0), "material": PLASTIC},
        ],
    )


def scripted(*shifts):
    scene = pg.Scene()
    for x in shifts:
        add_plan(scene, x)
    with_ends(scene, "half-wave-dipole", tx=(2, 1, 1.2), rx=(6, 1.1, 1.3))
    return surfaces(scene, rays=500, tile_size=2.0)


def fillings(simulation, name="floor_plan"):
    """The openings' materials, by their places in the list."""
    storey = simulation.scene.objects[name]
    by_part = zip(storey.mesh.part_names, storey.materials, strict=True)
    return {
        int(part[len("opening-") :]): material for part, material in by_part if part.startswith("opening-")
    }


@pytest.fixture(params=["loaded", "scripted"])
def simulation(request, tmp_path):
    return pg.load(write(tmp_path)) if request.param == "loaded" else scripted(0.0)


def test_a_material_is_a_table_s_name_an_itu_name_or_an_inline_table(tmp_path):
    loaded = pg.load(write(tmp_path))
    assert fillings(loaded) == {0: OAK, 2: GLASS, 3: PLASTIC}
    assert np.array_equal(h(loaded), h(scripted(0.0)))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"floor_plan.openings.0.material": "glass"}, {0: GLASS, 2: GLASS, 3: PLASTIC}),
        ({"object.floor_plan.openings[1].material": GLASS}, {0: OAK, 1: GLASS, 2: GLASS, 3: PLASTIC}),
        ({"floor_plan.openings.0.material": "air"}, {2: GLASS, 3: PLASTIC}),
        ({"floor_plan.openings.-1.material": None}, {0: OAK, 2: GLASS}),
        (
            {"floor_plan.openings.3.material.thickness": 0.02},
            {0: OAK, 2: GLASS, 3: pg.Material(None, 3, 0, 0.02)},
        ),
        ({"material.glass.thickness": 0.01}, {0: OAK, 2: pg.Material("glass", thickness=0.01), 3: PLASTIC}),
        ({"floor_plan.material": "brick"}, {0: OAK, 2: GLASS, 3: PLASTIC}),
    ],
)
def test_dotted_keys_reach_the_materials(simulation, tmp_path, changes, expected):
    varied = with_changes(simulation, changes)
    assert fillings(varied) == expected
    assert fillings(pg.load(write(tmp_path), set=changes)) == expected
    assert fingerprint(varied)["scene"] != fingerprint(simulation)["scene"]


def test_an_opening_moves_and_follows_the_ceiling(simulation):
    varied = with_changes(simulation, {"floor_plan.height": 3, "floor_plan.openings.3.stop.0": 7})
    mesh = varied.scene.objects["floor_plan"].mesh
    corners = mesh.triangles[mesh.parts == mesh.part_names.index("opening-3")].reshape(-1, 3)
    assert corners.max(axis=0) == pytest.approx([7, 0, 3])


@pytest.mark.parametrize("suffix", [".toml", ".nc"])
def test_saving_keeps_the_bits(simulation, tmp_path, suffix):
    path = tmp_path / f"saved{suffix}"
    pg.save(simulation if suffix == ".toml" else simulation.run(), path)
    again = pg.load(path)
    assert fillings(again) == fillings(simulation)
    assert np.array_equal(h(again), h(simulation))


def test_pickling_keeps_the_bits(simulation):
    assert np.array_equal(h(pickle.loads(pickle.dumps(simulation))), h(simulation))


def test_a_wall_that_is_all_window_keeps_its_material_when_saved(tmp_path):
    glazing = 'materials = { partitions = "oak" }\n'
    glazing += 'openings = [{ start = [4, 0], stop = [4, 4], material = "glass" }]\n'
    pg.save(pg.load(write(tmp_path, glazing)), tmp_path / "saved.toml")
    walled_up = pg.load(tmp_path / "saved.toml", set="floor_plan.openings=[]").scene.objects["floor_plan"]
    assert walled_up.materials[walled_up.mesh.part_names.index("partitions")] == OAK


def test_a_second_plan_may_have_a_wall_that_is_all_window():
    scene = scripted(0.0).scene.copy()
    glazing = {"start": (12, 0), "stop": (12, 2), "material": "glass"}
    scene.add_floor_plan(
        height=2.6,
        outline=[(10, 0), (14, 0), (14, 2), (10, 2)],
        walls=[[(12, 0), (12, 2)]],
        materials={"partitions": "brick"},
        openings=[glazing],
    )
    varied = with_changes(surfaces(scene), {"floor_plan.material": "brick"})
    assert fillings(varied, "floor_plan-2") == {0: GLASS}


def test_taking_the_openings_out_gives_no_warning_of_their_materials(tmp_path):
    assert fillings(pg.load(write(tmp_path), set="floor_plan.openings=[]")) == {}


def test_a_second_plan_keeps_its_openings(tmp_path):
    simulation = scripted(10.0, 0.0)
    varied = with_changes(
        simulation, {"object.floor_plan-2.material": "brick", "material.glass.thickness": 0.01}
    )
    assert fillings(varied, "floor_plan-2") == {0: OAK, 2: pg.Material("glass", thickness=0.01), 3: PLASTIC}

    pg.save(simulation, tmp_path / "saved.toml")
    again = pg.load(tmp_path / "saved.toml")
    assert fillings(again, "floor_plan-2") == {0: OAK, 2: GLASS, 3: PLASTIC}
    assert np.array_equal(h(again), h(simulation))


@pytest.mark.parametrize(
    ("openings", "right", "wrong", "message"),
    [
        (INLINE, "bottom", "botom", r"line 16, \[floor_plan\] openings.2.botom: .*Did you mean 'bottom'"),
        (INLINE, '"glass"', '"oka"', r"line 16, .*openings.2.material: .*Did you mean 'oak'"),
        (INLINE, "thickness", "thicknes", r"line 17, .*Did you mean 'thickness'"),
        (INLINE, "[4, 3]", "[4.2, 3]", r"line 14, .*openings.1.stop: .*nearest wall"),
        (INLINE, "[4, 2]", "[4, 1]", r"line 14, .*openings.1: .*overlaps opening 0"),
        (INLINE, ", stop = [4, 3]", "", r"line 14, .*stop is missing"),
        (HEADED, "top = 2", "top = 3", r"line 18, .*openings.1.top: .*height of 2.6"),
        (HEADED, "stop = [4, 3]", "", r"line 15, .*stop is missing"),
        ("openings = 1\n", "1", "{ top = 2 }", r"line 11, .*must be a list of tables"),
    ],
    ids=range(9),
)
def test_an_error_gives_the_opening_s_own_line(tmp_path, openings, right, wrong, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.load(write(tmp_path, openings.replace(right, wrong)))


def test_an_error_quotes_the_override(tmp_path):
    with pytest.raises(pg.PolgraphError, match=r"with floor_plan.openings.0.top=9, .*height of 2.6"):
        pg.load(write(tmp_path), set="floor_plan.openings.0.top=9")
