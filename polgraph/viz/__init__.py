"""3D views, plots and the HTML report."""
