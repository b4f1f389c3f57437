"""The cache of compiled kernels."""

import os
import subprocess
import sys

import pytest

KERNEL_SOURCE = """
from polgraph._util.jit import kernel

@kernel()
def twice(x):
    return 2 * x
"""


@pytest.mark.slow
def test_kernels_are_cached_from_a_read_only_install(tmp_path):
    package = tmp_path / "polgraph"
    folder = package / "read_only"
    folder.mkdir(parents=True)
    (folder / "small.py").write_text(KERNEL_SOURCE)
    # Tests may run as root, who can write anywhere, so a file blocks the cache folder beside the code.
    blocking_file = folder / "__pycache__"
    blocking_file.touch()
    script = (
        f"import polgraph; polgraph.__path__.append({str(package)!r});"
        "from polgraph.read_only.small import twice; print(twice(21))"
    )

    def needs_compiling(home):
        """Call the kernel in a new process whose user has this home folder."""
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment |= {"XDG_CACHE_HOME": str(home), "HOME": str(home)}
        process = subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
        )
        assert process.stdout.strip() == "42"
        return "compiling" in process.stderr

    assert needs_compiling(tmp_path / "home")
    assert not needs_compiling(tmp_path / "home")
    # With nowhere to keep a cache, the kernel still runs.
    assert needs_compiling(blocking_file / "home")
