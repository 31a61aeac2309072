"""Say what the figures were measured on."""

import contextlib
import os
import platform
import re
from importlib import metadata
from pathlib import Path

from pymc_complete.kernels import build_info

_PACKAGES = ("numpy", "scipy", "libmf", "cmfrec", "scikit-surprise", "scikit-learn", "miceforest")
_VARIABLES = ("OMP_", "GOMP_", "OPENBLAS_", "MKL_", "PYMC_COMPLETE_SIMD")


def describe() -> str:
    """The processor, our build, the versions, and any variable that changes speed."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    build = build_info()
    parts = [
        f"{processor}, {os.cpu_count()} cores, {platform.system()}",
        f"{build.instruction_set} kernels {'with' if build.openmp else 'without'} OpenMP",
        f"Python {platform.python_version()}",
    ]
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            parts.append(f"{package} {metadata.version(package)}")
    parts += [f"{name}={value}" for name, value in sorted(os.environ.items()) if name.startswith(_VARIABLES)]
    return "; ".join(parts)
