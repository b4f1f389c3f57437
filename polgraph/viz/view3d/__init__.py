"""The 3D view: a subject becomes a Drawing of plain arrays, which a backend shows."""
