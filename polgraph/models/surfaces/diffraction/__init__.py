"""Diffraction at edges, on the paths from antenna to antenna.

`wedges` finds a geometry's edges once. For each link, `search` tries them with `utd`, alone and with
mirrors, and `diffracted_paths` traces those that matter. What an edge then does at each frequency is in
`graph/edge_waves.py`.
"""
