"""The surfaces model: exact specular paths, and a propagation graph of wall tiles.

`planes`, `walls` and `diffuse_law` say what each face does to a wave, and `rays` follows rays among them.
`specular` finds the paths of D, and `tiles` the scatterers and the edges of T, B and R. `network` puts those
together for one building, and `sampler` draws their random phases and matrices.
"""
