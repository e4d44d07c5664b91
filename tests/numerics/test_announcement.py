"""The user is told of a compilation, and only of one."""

import subprocess
import sys

KERNEL = """
import numpy as np
from neo_ai2._numerics.jit import kernel

def double(x):
    x[0] *= 2

double.__module__ = "neo_ai2._numerics.jit"
kernel(double)(np.ones(1))
"""


def test_a_kernel_is_announced_when_it_is_compiled_and_not_when_it_is_cached(tmp_path):
    (script := tmp_path / "script.py").write_text(KERNEL)
    runs = [
        subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
        for _ in range(2)
    ]
    assert ["compiling" in run.stderr for run in runs] == [True, False]
