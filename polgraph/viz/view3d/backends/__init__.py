"""Showing a Picture: in a pyvista window or image, or on a web page."""
