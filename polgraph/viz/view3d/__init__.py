"""The 3D view.

`picture_builder` solves a graph and puts the `layers` together into a `Picture`, which is plain arrays
and text. One of the `backends` then shows it, in a pyvista window or on a web page.
"""
