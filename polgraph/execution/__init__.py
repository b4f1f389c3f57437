"""Doing long work in chunks: on threads or a Dask cluster, and with checkpoints on disk."""
