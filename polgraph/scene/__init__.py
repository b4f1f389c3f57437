"""The scene: terminals, meshes, materials and ray queries."""
