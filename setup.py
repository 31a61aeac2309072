"""Build each kernel once per instruction set and precision; `kernels/builds.py` chooses at run time.

PYMC_COMPLETE_OPENMP=0 builds without threads. PYMC_COMPLETE_CHECKED=1 builds with bounds checks and
the address and undefined-behaviour sanitisers.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("pymc_complete/kernels")
MEMORYVIEWS = "pymc_complete.kernels._builds.memoryviews"  # Their support code, compiled once for all.
GENERATED = Path("build/cython")
CHECKED = os.environ.get("PYMC_COMPLETE_CHECKED") == "1"

PRECISIONS = {"float32": "float", "float64": "double"}
INSTRUCTION_SETS: dict[str, list[str]] = {"baseline": []}
if sysconfig.get_platform().endswith("x86_64") and "arm64" not in os.environ.get("ARCHFLAGS", ""):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx2", "-mfma", "-mavx512f", "-mavx512vl", "-mavx512dq"]


def extensions() -> list[Extension]:
    """Translate every .pyx to C once, and compile that through a one-line file per build."""
    translated = cythonize(
        [
            Extension(MEMORYVIEWS, []),
            *(Extension(f"pymc_complete.kernels.{p.stem}", [str(p)]) for p in sorted(KERNELS.glob("*.pyx"))),
        ],
        shared_utility_qualified_name=MEMORYVIEWS,
        build_dir=str(GENERATED),
        compiler_directives={
            "language_level": 3,
            "binding": False,
            "cdivision": True,
            "boundscheck": False,
            "wraparound": False,
        },
    )
    found = []
    for kernel in translated:
        if kernel.name == MEMORYVIEWS:
            found.append(kernel)
            continue
        name = kernel.name.rpartition(".")[2]
        for instructions, flags in INSTRUCTION_SETS.items():
            for precision, c_type in PRECISIONS.items():
                build = f"{instructions}_{precision}"
                if name in ("machine", "graph", "sorting") and build != "baseline_float64":
                    continue
                if name == "mixture" and precision != "float64":
                    continue
                source = GENERATED / build / f"{name}.c"
                if not source.exists():
                    source.parent.mkdir(parents=True, exist_ok=True)
                    source.write_text(f'#include "../{KERNELS.as_posix()}/{name}.c"\n')
                found.append(
                    Extension(
                        f"pymc_complete.kernels._builds.{build}.{name}",
                        [str(source)],
                        include_dirs=[str(KERNELS)],
                        define_macros=[("REAL", c_type)],
                        extra_compile_args=list(flags),
                        depends=[*kernel.sources, *map(str, KERNELS.glob("*.h"))],
                    )
                )
    return found


def libomp_folders() -> Iterator[tuple[str, str]]:
    """Where omp.h and libomp may be on macOS, whose compiler has neither and does not look for them."""
    prefixes = [sys.base_prefix]  # Conda's comes first: its NumPy loads that one, and two of them clash.
    with suppress(OSError, subprocess.SubprocessError):
        brew = subprocess.run(["brew", "--prefix", "libomp"], capture_output=True, text=True, timeout=30)
        prefixes.append(brew.stdout.strip())
    homes = os.environ.get("HOMEBREW_PREFIX"), "/opt/homebrew", "/usr/local"
    prefixes += [f"{home}/opt/libomp" for home in homes if home]
    yield from ((f"{prefix}/include", f"{prefix}/lib") for prefix in dict.fromkeys(prefixes) if prefix)
    yield "/opt/local/include/libomp", "/opt/local/lib/libomp"  # MacPorts.


def openmp_candidates(compiler_type: str) -> Iterator[tuple[list[str], list[str]]]:
    """The compile and link flags that may give OpenMP."""
    if os.environ.get("PYMC_COMPLETE_OPENMP") == "0":
        return
    if compiler_type == "msvc":
        yield ["/openmp"], []
        return
    yield ["-fopenmp"], ["-fopenmp"]
    apple = ["-Xpreprocessor", "-fopenmp"]
    if sys.platform == "darwin":
        for include, lib in libomp_folders():
            if os.path.isfile(f"{include}/omp.h"):
                yield [*apple, f"-I{include}"], [f"-L{lib}", f"-Wl,-rpath,{lib}", "-lomp"]
    yield apple, ["-lomp"]


class BuildKernels(build_ext):
    """Compile in parallel, with OpenMP where the compiler has it."""

    def build_extensions(self) -> None:
        compile_flags, link_flags = self.openmp_flags()
        if self.compiler.compiler_type != "msvc":
            compile_flags += ["-Wno-psabi"]  # Wide vectors pass only between inlined functions.
            if CHECKED:
                sanitise = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
                compile_flags += ["-O1", "-DCHECKED", *sanitise]
                link_flags += sanitise
            else:
                compile_flags += ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
                compile_flags += ["--param=max-completely-peeled-insns=1500"]
        # `pip install .` keeps its last build, which must not outlast a change such as installing libomp.
        stamp, flags = GENERATED / "flags", repr((compile_flags, link_flags))
        if not stamp.exists() or stamp.read_text("utf-8") != flags:
            stamp.write_text(flags, "utf-8")
        for extension in self.extensions:
            extension.depends = [*extension.depends, str(stamp)]
            extension.extra_compile_args += compile_flags
            extension.extra_link_args += link_flags
        self.parallel = getattr(self, "parallel", None) or os.cpu_count()
        super().build_extensions()

    def copy_extensions_to_source(self) -> None:
        for extension in self.extensions:
            Path(*extension.name.split(".")[:-1]).mkdir(parents=True, exist_ok=True)
        super().copy_extensions_to_source()

    def openmp_flags(self) -> tuple[list[str], list[str]]:
        """The first compile and link flags with which a small OpenMP program builds."""
        for compile_flags, link_flags in openmp_candidates(self.compiler.compiler_type):
            with tempfile.TemporaryDirectory() as folder:
                probe = Path(folder, "probe.c")
                probe.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }\n")
                try:
                    objects = self.compiler.compile([str(probe)], folder, extra_postargs=compile_flags)
                    self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
                except (CompileError, LinkError):
                    continue
            return compile_flags, link_flags
        print("warning: building pymc_complete without OpenMP; it will use one thread", file=sys.stderr)
        return [], []


setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
