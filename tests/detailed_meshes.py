"""Scans and library furniture, as meshes of (points, faces)."""

import numpy as np
import trimesh

import polgraph as pg


def grid_faces(rows, columns):
    """The triangles of a grid of points, which are numbered row by row."""
    index = np.arange(rows * columns).reshape(rows, columns)
    a = index[:-1, :-1].ravel()
    b = index[:-1, 1:].ravel()
    c = index[1:, 1:].ravel()
    d = index[1:, :-1].ravel()
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def wall(step, height=lambda y, z: 0 * y):
    """A wall of 3 m × 3 m round the origin, whose x is `height(y, z)`."""
    count = round(3 / step) + 1
    y, z = np.meshgrid(*[np.linspace(-1.5, 1.5, count)] * 2)
    return np.column_stack([height(y, z).ravel(), y.ravel(), z.ravel()]), grid_faces(count, count)


def divided_box(size, step):
    """A closed box from the origin to `size`, with its sides divided into squares of about `step`."""
    ticks = [np.linspace(0, extent, max(round(extent / step), 1) + 1) for extent in size]
    sides = []
    for axis in range(3):
        u, v = np.meshgrid(ticks[(axis + 1) % 3], ticks[(axis + 2) % 3])
        for level in (0, size[axis]):
            points = np.column_stack([np.full(u.size, level), u.ravel(), v.ravel()])
            sides.append(trimesh.Trimesh(np.roll(points, axis, axis=1), grid_faces(*u.shape)))
    box = trimesh.util.concatenate(sides)
    box.merge_vertices()
    return np.array(box.vertices), np.array(box.faces)


def with_noise(mesh, sigma, seed=0, axes=(1, 1, 1)):
    """The mesh with Gaussian noise of `sigma` metres on its points, along some axes."""
    points, faces = mesh
    return points + np.random.default_rng(seed).normal(0, sigma, points.shape) * axes, faces


def joined(meshes):
    """Several meshes as one."""
    starts = np.cumsum([0] + [len(points) for points, _ in meshes])
    faces = [faces + start for (_, faces), start in zip(meshes, starts, strict=False)]
    return np.vstack([points for points, _ in meshes]), np.vstack(faces)


def cushion(radii, centre, subdivisions, squareness=0.5):
    """A closed superellipsoid. A `squareness` of 1 makes it an ellipsoid, and less makes it boxier."""
    ball = trimesh.creation.icosphere(subdivisions)
    exponent = 2 / squareness
    radius = (np.abs(ball.vertices) ** exponent).sum(axis=1, keepdims=True) ** (-1 / exponent)
    return ball.vertices * radius * radii + centre, np.array(ball.faces)


def turned(radius, height, centre, sections):
    """A body turned about z, from the radii and heights of its outline. It is closed if those end at 0."""
    body = trimesh.creation.revolve(np.column_stack([radius, height]), sections=sections)
    return body.vertices + centre, np.array(body.faces)


def bowl(radius, thickness, centre, sections):
    """The lower half of a sphere, as a thin solid shell."""
    angle = np.linspace(0, np.pi / 2, sections // 4)
    angles = np.concatenate([angle, angle[::-1]])
    radii = np.repeat([radius, radius - thickness], len(angle))
    return turned(radii * np.sin(angles), -radii * np.cos(angles), centre, sections)


def workplace(x, y, rng):
    """About 61,000 triangles by material: a chair, a round table, a lamp, a bowl, a plant and small parts."""
    along = np.linspace(0, 1, 24)
    leg_radius = np.concatenate([[0], 0.008 + 0.006 * along**2, [0]])
    leg_height = np.concatenate([[0], along, [1]])
    rim = np.linspace(-np.pi / 2, np.pi / 2, 9)
    top_radius = np.concatenate([[0], 0.45 + 0.012 * np.cos(rim), [0]])
    top_height = np.concatenate([[-0.012], 0.012 * np.sin(rim), [0.012]])
    u, v = np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-1, 1, 7))
    leaf = np.column_stack(
        [0.06 * u.ravel(), (0.025 * v * (1.05 - u**2)).ravel(), 0.02 * (u**2 + v**2).ravel()]
    )

    wood = [
        cushion((0.24, 0.24, 0.05), (x, y, 0.47), 5),
        cushion((0.04, 0.22, 0.22), (x - 0.25, y, 0.78), 4),
        turned(top_radius, top_height, (x + 0.85, y, 0.735), 96),
    ]
    for _ in range(40):
        rotation = trimesh.transformations.random_rotation_matrix(rng.random(3))[:3, :3]
        place = rng.uniform(-0.15, 0.15, 3) + np.array([x + 1.05, y + 0.2, 1.0])
        wood.append((leaf @ rotation + place, grid_faces(*u.shape)))
    corners = [(dx, dy) for dx in (-0.2, 0.2) for dy in (-0.2, 0.2)]
    metal = [turned(leg_radius, 0.43 * leg_height, (x + dx, y + dy, 0), 32) for dx, dy in corners]
    metal.append(turned(3 * leg_radius, 0.72 * leg_height, (x + 0.85, y, 0), 48))
    metal.append(turned(0.2 - 0.17 * along**2, 0.2 * along, (x + 0.85, y, 2.2), 64))  # An open lampshade.
    for _ in range(150):
        place = rng.uniform(-0.15, 0.15, 3) * (1, 1, 0) + np.array([x + 0.7, y - 0.1, 0.755])
        metal.append(cushion(rng.uniform(0.002, 0.006, 3), place, 1))
    glass = [bowl(0.12, 0.003, (x + 0.8, y + 0.25, 0.87), 80)]
    return {"wood": wood, "metal": metal, "glass": glass}


def furnished_room(workplaces):
    """A room of 12 m × 9 m with a sofa and up to 20 workplaces. 17 of them make over a million triangles."""
    rng = np.random.default_rng(0)
    parts = {"wood": [cushion((1.0, 0.4, 0.25), (6, 8.4, 0.26), 5)], "metal": [], "glass": []}
    for number in range(workplaces):
        x, y = rng.uniform(0.9, 1.1, 2) + np.array([number % 5 * 2.2, number // 5 * 1.9])
        for material, meshes in workplace(x, y, rng).items():
            parts[material] += meshes
    scene = pg.Scene.room((12, 9, 3))
    for material, meshes in parts.items():
        scene.add_mesh(joined(meshes), material=material, name=material)
    scene.add_transmitter("tx", (1, 1.9, 2.6))
    scene.add_receiver("rx", (10.1, 5.7, 1.1))
    return scene


def scanned_room(step):
    """A bare room of 8 m × 6 m with 2 mm of noise. A `step` of 18.8 mm makes a million triangles."""
    scene = pg.Scene()
    scene.add_mesh(with_noise(divided_box((8, 6, 3), step), 2e-3), material="concrete")
    scene.add_transmitter("tx", (1, 1.3, 2))
    scene.add_receiver("rx", (6, 4.2, 1.1))
    return scene
