"""Choosing a build, and what happens without one."""

import re
import shutil

import numpy as np
import pytest

from pymc_complete.kernels import build_info
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import padded
from tests.support import ROOT, run_python


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_chosen_instruction_set_is_the_one_that_runs(instruction_set, dtype):
    module = kernels_for(padded(np.zeros((1, 16), dtype))).sgd
    assert f"{instruction_set}_{dtype}" in module.__file__


def test_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("PYMC_COMPLETE_SIMD", "sse9")
    with pytest.raises(ValueError, match="baseline, avx2, avx512, not 'sse9'"):
        build_info()


def test_threads_follow_the_environment_and_extras_stay_unloaded(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    code = """
import sys, pymc_complete as mc
mc.complete([[1, 2, 3], [2, None, 6], [3, 6, 8]])
print(mc.kernels.build_info().threads, {"pandas", "sklearn", "dask", "matplotlib"} & set(sys.modules))
"""
    assert run_python(code).stdout == f"{3 if build_info().openmp else 1} set()\n"


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    skipped = shutil.ignore_patterns("_builds", "__pycache__")
    shutil.copytree(ROOT / "pymc_complete", tmp_path / "pymc_complete", ignore=skipped)
    last_line = run_python("import pymc_complete", tmp_path).stderr.splitlines()[-1]
    assert re.match(r"ImportError: .* not built .*`pip install -e \.`", last_line)


def test_no_build_is_tied_to_the_processor_that_made_it():
    assert not re.search(r"-m(arch|cpu|tune)=native|-xHost", (ROOT / "setup.py").read_text())


def test_no_kernel_can_start_blas_threads_inside_its_own():
    sources = [*ROOT.glob("pymc_complete/kernels/*.pyx"), *ROOT.glob("pymc_complete/kernels/*.pxd")]
    assert sources
    assert not [path.name for path in sources if re.search(r"cython_(blas|lapack)|cblas", path.read_text())]
