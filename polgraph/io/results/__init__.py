"""Saving results, and reading them and measurements back."""

from polgraph.io.results.netcdf import read_scene_files, read_version
from polgraph.io.results.reading import describe_result, read_channel
from polgraph.io.results.saving import check_result_path, save_result

__all__ = [
    "check_result_path",
    "describe_result",
    "read_channel",
    "read_scene_files",
    "read_version",
    "save_result",
]
