"""Our scenes as Sionna RT's, with isotropic θ and φ antennas at both ends."""

import numpy as np
import trimesh

from polgraph.models.surfaces.walls import walls_of
from polgraph.scene.materials import material_name
from polgraph.scene.scene import geometry_of


def sionna_scene(rt, simulation, folder):
    """Sionna takes every face for a whole slab, so each face of a solid gets half its thickness."""
    geometry = geometry_of(simulation.scene)
    walls, shapes = walls_of(geometry, simulation.band.centre, clutter=0.0), []
    for index, slab in enumerate(walls.slabs):
        own = walls.slab_of_face == index
        corners = geometry.triangles[own].reshape(-1, 3)
        trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(
            folder / f"{index}.ply"
        )
        thickness = walls.thickness[index] / (2 if geometry.air_side[own].any() else 1)
        shapes.append(
            f'<bsdf type="itu-radio-material" id="m{index}">'
            f'<string name="type" value="{material_name(slab.material)}"/>'
            f'<float name="thickness" value="{thickness}"/>'
            f'<float name="scattering_coefficient" value="{slab.scattering}"/></bsdf>'
            f'<shape type="ply" id="s{index}"><string name="filename" value="{index}.ply"/>'
            f'<boolean name="face_normals" value="true"/><ref id="m{index}" name="bsdf"/></shape>'
        )
    (folder / "scene.xml").write_text(f'<scene version="2.1.0">{"".join(shapes)}</scene>')
    scene = rt.load_scene(str(folder / "scene.xml"))
    scene.frequency = simulation.band.centre
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    scene.add(
        rt.Transmitter("tx", position=list(next(iter(simulation.scene.transmitters.values())).position))
    )
    scene.add(rt.Receiver("rx", position=list(next(iter(simulation.scene.receivers.values())).position)))
    return scene


def trace(rt, scene, depth, rays, diffuse=True):
    return rt.PathSolver()(
        scene,
        max_depth=depth,
        samples_per_src=rays,
        max_num_paths_per_src=max(12 * rays, 100_000),
        diffuse_reflection=diffuse,
    )


def profile_db(paths, bins=8):
    """The four links' power, summed and halved, in steps of 10 ns."""
    power = (np.array(paths.a[0]) ** 2 + np.array(paths.a[1]) ** 2).reshape(4, -1).sum(axis=0) / 2
    return 10 * np.log10(
        np.histogram(np.array(paths.tau).ravel(), np.arange(bins + 1) * 1e-8, weights=power)[0] + 1e-30
    )


def response(paths, band):
    """H (frequency, rx, tx)."""
    values = paths.cfr(band.frequencies - band.centre, normalize_delays=False, out_type="numpy")
    return np.moveaxis(values.reshape(2, 2, -1), -1, 0)
