"""Start-up, in new processes."""

import subprocess
import sys

import pytest

from tests.benchmarks.timing import best, ratio


def seconds(*arguments):
    return best(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 5)[0]


@pytest.mark.parametrize("arguments", [("-c", "import polgraph"), ("-m", "polgraph", "--help")])
def test_start_up(arguments):
    beside = seconds("-c", "import numpy, scipy, networkx")
    assert (
        ratio(f"{' '.join(arguments[1:])} / importing numpy, scipy and networkx", seconds(*arguments), beside)
        <= 1.5
    )


def test_the_first_command():
    taken = seconds("-m", "polgraph", "run", "adeogun-2018", "--runs", "1000")
    assert ratio("polgraph run adeogun-2018 --runs 1000, its allowance / polgraph", 5, taken) > 1
