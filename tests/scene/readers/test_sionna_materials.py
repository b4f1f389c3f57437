"""A Sionna RT scene gives the walls that it gives there, or a warning says how they differ.

The expected materials and path gains are those of Sionna RT 2.2.0 on the same XML.
"""

import warnings

import pytest

import polgraph as pg
from polgraph.scene.materials import Material
from tests.scene.readers.shapes import write_file

ITU = "itu-radio-material"
OWN = "radio-material"
# Both stand across the x axis at x = 0, and the box is 0.2 m deep.
SHAPES = {
    "box": ("cube", '<scale x="0.1" y="5" z="5"/><translate x="0.1"/>'),
    "sheet": ("rectangle", '<scale value="5"/><rotate y="1" angle="90"/>'),
}


def bsdf(plugin, bsdf_id="wall", inside="", **properties):
    tags = "".join(
        f'<{"string" if isinstance(value, str) else "float"} name="{name}" value="{value}"/>'
        for name, value in properties.items()
    )
    return f'<bsdf type="{plugin}" id="{bsdf_id}">{tags}{inside}</bsdf>'


def stated(plugin, bsdf_id="wall", **properties):
    """A <bsdf> that leaves neither its thickness nor its scattering to a default."""
    return bsdf(plugin, bsdf_id, **{"thickness": 0.05, "scattering_coefficient": 0} | properties)


def shape(inside, kind="box"):
    shape_type, steps = SHAPES[kind]
    return f'<shape type="{shape_type}"><transform name="to_world">{steps}</transform>{inside}</shape>'


@pytest.fixture
def load(tmp_path):
    """A function that gives a scene of this XML, and the text of its one warning or else ""."""

    def load(body, **options):
        scene = pg.Scene()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            scene.add_mesh(write_file(tmp_path, "a.xml", f"<scene>{body}</scene>"), **options)
        assert len(caught) <= 1
        return scene, "".join(str(warning.message) for warning in caught)

    return load


def material_of(scene):
    (material,) = scene.objects["a"].materials
    return material


def through_the_wall(scene):
    isotropic = pg.Antenna("isotropic-theta")
    scene.add_transmitter("tx", (-2, 0.3, 1.2), isotropic)
    scene.add_receiver("rx", (2.2, 0.3, 1.2), isotropic)
    # The straight path alone. Both tools also find echoes inside the box.
    model = pg.SurfacesModel(diffuse=False, specular_order=0, tile_size=5.0, rays=1000)
    return pg.Simulation(scene, model, pg.Band("3.5 GHz"))


@pytest.mark.parametrize(
    ("kind", "options", "gain_db"),
    [("box", {}, -76.519), ("sheet", {}, -66.157), ("box", {"solid": True}, -66.157)],
)
def test_each_face_is_a_slab_of_the_stated_thickness(load, kind, options, gain_db):
    scene, warning = load(shape(stated(ITU, type="concrete", thickness=0.1), kind), **options)
    assert not warning
    assert through_the_wall(scene).run().path_gain_db().item() == pytest.approx(gain_db, abs=0.002)


def test_the_advice_for_a_silent_file_gives_the_gain_of_sionna(load):
    _, warning = load(shape(bsdf("diffuse", "mat-itu_concrete")))
    advice = "".join(f"<float{text.partition('/>')[0]}/>" for text in warning.split("<float")[1:])
    scene, warning = load(shape(bsdf("diffuse", "mat-itu_concrete", advice)))
    assert not warning
    assert through_the_wall(scene).run().path_gain_db().item() == pytest.approx(-76.519, abs=0.002)


def slab(*arguments, **keywords):
    return Material(*arguments, **{"thickness": 0.05, "scattering": 0} | keywords)


@pytest.mark.parametrize(
    ("xml", "material"),
    [
        (stated(ITU, type="concrete", conductivity=0.1), slab("concrete")),
        (stated(ITU, type="concrete", conductivity=0.1, relative_permittivity=3), slab("concrete")),
        (
            stated(ITU, type="asphalt_concrete", scattering_coefficient=0.1),
            slab("asphalt_concrete", scattering=0.1),
        ),
        (stated(ITU, "mat-itu_brick", type="glass"), slab("glass")),
        (stated("diffuse", "itu-wood"), slab("wood")),
        (stated(OWN, "itu_wood", conductivity=0.1), slab("wood")),
        (stated(OWN, "Brick", conductivity=0.1), slab(permittivity=1, conductivity=0.1)),
        (stated(OWN, relative_permittivity=3), slab(permittivity=3)),
        (bsdf(OWN, relative_permittivity=1), Material(permittivity=1)),
        (stated(ITU, type="glass", thickness=0), Material(permittivity=1)),
        (stated(ITU, type="glass", xpd_coefficient=0.3), slab("glass")),
        (bsdf(ITU, type="metal", scattering_coefficient=0), Material("metal", scattering=0)),
        (bsdf("absorber-radio-material"), Material("absorber")),
    ],
)
def test_where_the_two_agree_there_is_no_warning(load, xml, material):
    scene, warning = load(shape(xml))
    assert material_of(scene) == material
    assert not warning


@pytest.mark.parametrize(
    ("xml", "material", "message"),
    [
        (bsdf(ITU, type="brick", thickness=0.05), slab("brick", scattering=0.4), "No scattering"),
        (bsdf(ITU, type="brick", scattering_coefficient=0), slab("brick", thickness=None), "No thickness"),
        (
            stated(ITU, "mat-itu_glass", type="glass", scattering_coefficient=0.7),
            slab("glass", scattering=0.7),
            "stated scattering_coefficient of 'mat-itu_glass', but Sionna RT does not",
        ),
        (
            stated(OWN, "itu_glass", relative_permittivity=3, conductivity=0.1),
            slab(permittivity=3, conductivity=0.1),
            "stated relative_permittivity and conductivity",
        ),
        (bsdf("twosided", "itu_brick", stated("diffuse")), slab("brick"), "stated thickness"),
        (
            stated(ITU, type="wood", scattering_coefficient=0.2, xpd_coefficient=0.3),
            slab("wood", scattering=0.2),
            "xpd_coefficient",
        ),
        (
            stated(ITU, type="wood", scattering_coefficient=0.2, scattering_pattern="directive"),
            slab("wood", scattering=0.2),
            "scattering_pattern",
        ),
        (stated(OWN, "air"), slab(permittivity=1), "default, vacuum"),
    ],
)
def test_a_difference_or_a_guess_is_named(load, xml, material, message):
    scene, warning = load(shape(xml))
    assert material_of(scene) == material
    assert message in warning
    assert warning.count(f"'{scene.objects['a'].mesh.part_names[0]}'") == 1


UNKNOWN = shape(stated(ITU, "brick", type="rammed_earth", scattering_coefficient=0.1))


@pytest.mark.parametrize(
    ("options", "material"),
    [
        ({}, slab("concrete", scattering=0.1)),
        ({"material": "wood"}, slab("wood", scattering=0.1)),
        ({"materials": {"brick (rammed_earth)": "wood"}}, slab("wood", scattering=0.1)),
        ({"material": Material("wood", thickness=0.3, scattering=0)}, slab("wood", thickness=0.3)),
    ],
)
@pytest.mark.filterwarnings("ignore::polgraph.errors.PolgraphWarning")
def test_an_unknown_material_keeps_what_is_stated_also_when_saved(load, tmp_path, options, material):
    scene, _ = load(UNKNOWN, **options)
    assert material_of(scene) == material
    assert bool(scene.objects["a"].defaulted) == (not options)
    pg.save(through_the_wall(scene), tmp_path / "saved.toml")
    assert material_of(pg.load(tmp_path / "saved.toml").scene) == material


def test_a_part_that_the_user_maps_gets_no_warning(load):
    assert not load(shape(bsdf("diffuse", "itu_brick")), materials={"itu_brick": "wood"})[1]


def test_a_default_thickness_of_a_tenth_agrees_on_a_sheet_but_not_on_a_body(load):
    xml = bsdf(OWN, relative_permittivity=3, scattering_coefficient=0)
    assert not load(shape(xml, "sheet"))[1]
    assert "No thickness" in load(shape(xml, "box"))[1]


@pytest.mark.parametrize("wrapper", ["twosided", "holder-material"])
@pytest.mark.parametrize("by_reference", [False, True])
def test_wrappers_are_looked_through(load, wrapper, by_reference):
    inner = stated(ITU, "inner", type="glass")
    if by_reference:
        scene, _ = load(inner + shape(bsdf(wrapper, inside='<ref id="inner"/><ref id="wall"/>')))
    else:
        scene, _ = load(shape(bsdf(wrapper, inside=inner)))
    assert material_of(scene) == slab("glass")


def test_an_itu_id_drops_nothing_in_an_included_file(load, tmp_path):
    write_file(tmp_path, "b.xml", stated(ITU, "itu_glass", type="glass", scattering_coefficient=0.7))
    assert not load('<include filename="b.xml"/>' + shape('<ref id="itu_glass"/>'))[1]


def test_unused_materials_and_scenes_for_pictures_get_no_warning(load):
    assert not load(bsdf("diffuse", "itu_brick") + shape(bsdf("dielectric", "Glass")))[1]


def test_many_parts_share_one_short_warning(load):
    _, warning = load("".join(shape(bsdf(ITU, f"wall{number}", type="brick")) for number in range(40)))
    assert warning.count("'wall4' and 35 more") == 2
