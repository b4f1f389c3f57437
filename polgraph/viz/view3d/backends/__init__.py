"""Showing a Drawing: in a pyvista window or image, or on a web page."""
