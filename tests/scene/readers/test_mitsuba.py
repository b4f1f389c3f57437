"""Mitsuba and Sionna RT scenes: materials, transforms, includes and instances."""

import numpy as np
import pytest

from polgraph._util import limits
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.scene.materials import Material
from polgraph.scene.readers import describe_mesh, read_mesh
from tests.scene.readers import shapes
from tests.scene.readers.shapes import area, assert_is_room, write_file


@pytest.fixture
def write_scene(tmp_path):
    """A function that writes XML inside a <scene>, beside meshes/room.obj, and gives the path."""
    write_file(tmp_path, "meshes/room.obj", shapes.obj())
    return lambda body, name="a.xml": write_file(tmp_path, name, f'<scene version="3.0.0">{body}</scene>')


def room_shape(inside="", filename="meshes/room.obj"):
    return f'<shape type="obj" id="room"><string name="filename" value="{filename}"/>{inside}</shape>'


def square_shape(steps):
    return f'<shape type="rectangle"><transform name="to_world">{steps}</transform></shape>'


def float_properties(**values):
    return "".join(f'<float name="{name}" value="{value}"/>' for name, value in values.items())


@pytest.mark.filterwarnings("ignore:The Sionna scene")
@pytest.mark.parametrize(
    ("bsdf_id", "inside", "declared", "description"),
    [
        ("mat-itu_brick", '<bsdf type="diffuse"/>', None, "brick"),
        ("mat-itu_wood.001", float_properties(thickness=0.05), Material("wood", thickness=0.05), "wood"),
        (
            "mat-itu_brick",
            '<string name="type" value="glass"/>' + float_properties(scattering_coefficient=0),
            Material("glass", scattering=0),
            "glass",
        ),
        (
            "own",
            float_properties(relative_permittivity=4, conductivity=0.1, thickness=0.3),
            Material(permittivity=4, conductivity=0.1, thickness=0.3),
            "ε′ = 4, σ = 0.1 S/m",
        ),
        ("paint", "", None, "concrete (default)"),
        ("brick", '<string name="type" value="rammed_earth"/>', None, "concrete (default)"),
    ],
)
def test_the_ways_to_state_a_material(write_scene, bsdf_id, inside, declared, description):
    path = write_scene(
        f'<bsdf type="any" id="{bsdf_id}">{inside}</bsdf>' + room_shape(f'<ref id="{bsdf_id}"/>')
    )
    assert read_mesh(path).declared.get(bsdf_id) == declared
    assert list(describe_mesh(path)["materials"].values()) == [description]


def test_materials_in_place_stay_apart(write_scene):
    cubes = (
        f'<shape type="cube"><bsdf><string name="type" value="{kind}"/></bsdf></shape>'
        for kind in ("wood", "metal")
    )
    mesh = read_mesh(write_scene("".join(cubes)))
    assert [mesh.declared[mesh.part_names[part]].itu for part in mesh.parts] == ["wood"] * 12 + ["metal"] * 12
    assert area(mesh) == 48


def test_a_shape_without_a_material_keeps_the_names_in_its_mesh(write_scene):
    mesh = read_mesh(write_scene(room_shape(filename="Meshes\\Room.OBJ")))
    assert_is_room(mesh)
    assert mesh.part_names == ("Béton", "itu_brick")


@pytest.mark.parametrize(
    ("steps", "corner"),
    [
        ('<scale x="2"/><rotate z="1" angle="90"/><translate value="0, 0, 3"/>', (-1, 2, 3)),
        ('<translate x="1"/><scale value="3"/>', (6, 3, 0)),
        ('<matrix value="0 -1 0 5  1 0 0 6  0 0 1 7  0 0 0 1"/>', (4, 7, 7)),
        ('<matrix value="1 2 0  0 1 0  0 0 1"/>', (3, 1, 0)),
        ('<lookAt origin="1, 2, 3" target="9, 2, 3" up="0, 0, 1"/>', (1, 3, 4)),
    ],
)
def test_where_a_transform_takes_the_corner_1_1_0(write_scene, steps, corner):
    mesh = read_mesh(write_scene(square_shape(steps)))
    np.testing.assert_allclose(mesh.vertices[2], corner, rtol=0, atol=1e-13)


def test_a_long_axis_turns_without_stretching(write_scene):
    path = write_scene(square_shape('<rotate x="1" y="1" angle="50"/>'))
    with pytest.warns(PolgraphWarning, match="not of length 1"):
        mesh = read_mesh(path)
    assert area(mesh) == pytest.approx(4, rel=1e-13)


@pytest.mark.filterwarnings("ignore:The Sionna scene")
def test_includes_defaults_search_paths_and_aliases(write_scene):
    write_scene('<default name="n" value="absent"/><bsdf type="diffuse" id="itu_wood"/>', "materials.xml")
    shape = room_shape('<ref id="oak"/>', filename="$n.obj")
    body = f"""
        <default name="n" value="room"/>
        <include filename="materials.xml"/>
        <path value="meshes"/>
        <alias id="itu_wood" as="oak"/>
        <shape type="merge">{shape}</shape>
    """
    mesh = read_mesh(write_scene(body))
    assert_is_room(mesh)
    assert mesh.part_names == ("itu_wood",)


def test_a_group_appears_only_as_its_instances(write_scene, monkeypatch):
    body = '<shape type="shapegroup" id="g">' + square_shape('<translate z="1"/>') + "</shape>"
    for scale in (2, 3):
        body += '<shape type="instance"><ref id="g"/>'
        body += f'<transform name="toWorld"><scale z="{scale}"/></transform></shape>'
    assert read_mesh(write_scene(body)).triangles[:, 0, 2].tolist() == [2, 2, 3, 3]
    monkeypatch.setattr(limits, "TRIANGLES", 3)
    with pytest.raises(PolgraphError, match="over the limit"):
        read_mesh(write_scene(body))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (room_shape(filename="meshes/lost.obj"), r"shape 'room'.*lost\.obj' does not exist"),
        (room_shape(filename="meshes"), "not a regular file"),
        (room_shape(filename="file:meshes/room.obj"), "URL"),
        (room_shape('<ref id="oak"/>'), "'oak', which is not defined"),
        (room_shape(f"<bsdf>{float_properties(relative_permittivity=0.5)}</bsdf>"), "permittivity is 0.5"),
        (room_shape(f"<bsdf>{float_properties(thickness='0,1')}</bsdf>"), "decimal points"),
        (square_shape('<scale value="$size"/>'), "<default>"),
        (square_shape('<rotate angle="90"/>'), "no direction"),
        (square_shape("<shear/>"), "no transform"),
        ('<shape type="sphere"/>', "Export it as a PLY"),
        ('<include filename="a.xml"/>', "in itself"),
        (
            '<shape type="shapegroup" id="g"><shape type="instance"><ref id="g"/></shape></shape>'
            '<shape type="instance"><ref id="g"/></shape>',
            "holds a group or an instance",
        ),
        (
            "".join(f'<default name="p{i + 1}" value="{f"$p{i} " * 10}"/>' for i in range(9)),
            "4096 characters",
        ),
        ("", "no faces"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_scene_is_refused_with_its_reason(write_scene, body, message):
    with pytest.raises(PolgraphError, match=message):
        read_mesh(write_scene(body))


def test_entities_are_refused(tmp_path):
    with pytest.raises(PolgraphError, match="entities"):
        read_mesh(write_file(tmp_path, "a.xml", '<!DOCTYPE scene [<!ENTITY a "b">]><scene>&a;</scene>'))
