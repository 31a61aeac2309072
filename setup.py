"""Build each kernel once per instruction set and precision; `kernels/builds.py` chooses at run time.

PYMC_COMPLETE_BUILDS=all also makes the builds that this processor would never use, as a wheel for others
needs. PYMC_COMPLETE_OPENMP=0 builds without threads. PYMC_COMPLETE_CHECKED=1 builds with bounds checks and
the address and undefined-behaviour sanitisers.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("pymc_complete/kernels")
INCLUDE = KERNELS / "include"
BUILDS = "pymc_complete.kernels._builds"
MEMORYVIEWS = f"{BUILDS}.memoryviews"  # Their support code, compiled once for all.
GENERATED = Path("build/cython")
CHECKED = os.environ.get("PYMC_COMPLETE_CHECKED") == "1"
HAS_GNU_C = not sysconfig.get_platform().startswith("win")

PRECISIONS = {"float32": "float", "float64": "double"}
INSTRUCTION_SETS: dict[str, list[str]] = {"baseline": []}
if sysconfig.get_platform().endswith("x86_64") and "arm64" not in os.environ.get("ARCHFLAGS", ""):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx2", "-mfma", "-mavx512f", "-mavx512vl", "-mavx512dq"]
ALL_BUILDS = {f"{instructions}_{precision}" for instructions in INSTRUCTION_SETS for precision in PRECISIONS}

HARMLESS = (
    "psabi",  # Wide vectors pass only between inlined functions.
    "maybe-uninitialized",  # The struct that a function returns with an error.
    "unknown-attributes",  # Clang passes over what is meant for GCC.
    "unknown-pragmas",
    "unknown-warning-option",
    "unused-command-line-argument",
    "parentheses-equality",  # Cython's style.
)
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }"
PROCESSOR_PROBE = '#include <stdio.h>\n#include "machine.h"\nint main() { printf("%d", N_INSTRUCTION_SETS); }'

# What goes at the start of some sections of a translated kernel. `simd.h` forces `inline`, for kernels only.
PLAIN_INLINE = "#undef CYTHON_INLINE\n#define CYTHON_INLINE inline"
SECTION_STARTS = {
    "utility_code_proto": f'#pragma push_macro("CYTHON_INLINE")\n{PLAIN_INLINE}',
    "module_declarations": '#pragma pop_macro("CYTHON_INLINE")',
    "module_exttypes": f'{PLAIN_INLINE}\n#pragma GCC optimize("O0")',
}


def spare_the_glue(source: Path) -> None:
    """Tell GCC not to optimise the C that only loads the module and takes Python's arguments apart.

    It is most of a translated kernel. If Cython renames its parts, the build only gets slower.
    """
    text = source.read_text("utf-8")
    if PLAIN_INLINE in text:
        return
    for section, lines in SECTION_STARTS.items():
        text = text.replace(mark := f"/* #### Code section: {section} ### */", f"{mark}\n{lines}")
    wrapper = r"(?m)^static (?=PyObject \*__pyx_(fuse_\w+)?pw_)"
    source.write_text(re.sub(wrapper, 'static __attribute__((optimize("O0"))) ', text), "utf-8")


def extensions() -> list[Extension]:
    """Translate every .pyx to C once, and compile that through a one-line file per build."""
    sources = sorted(KERNELS.rglob("*.pyx"), key=os.path.getsize, reverse=True)  # So that jobs end together.
    translated = cythonize(
        [
            Extension(MEMORYVIEWS, []),
            *(Extension(".".join(p.with_suffix("").parts), [str(p)]) for p in sources),
        ],
        shared_utility_qualified_name=MEMORYVIEWS,
        include_path=[str(INCLUDE)],
        nthreads=os.cpu_count() or 0,
        build_dir=str(GENERATED),
        compiler_directives={
            "language_level": 3,
            "binding": False,
            "cdivision": True,
            "boundscheck": False,
            "wraparound": False,
        },
    )
    found: list[Extension] = []
    for kernel in translated:
        if HAS_GNU_C:
            spare_the_glue(Path(kernel.sources[0]))
        found += [kernel] if kernel.name == MEMORYVIEWS else builds_of(kernel)
    return found


def builds_of(kernel: Extension) -> Iterator[Extension]:
    name = kernel.name.rpartition(".")[2]
    for instructions, flags in INSTRUCTION_SETS.items():
        for precision, c_type in PRECISIONS.items():
            build = f"{instructions}_{precision}"
            if (
                name in ("machine", "graph", "sorting", "kalman", "lags", "neighbours")
                and build != "baseline_float64"
            ):
                continue
            if name == "mixture" and precision != "float64":
                continue
            source, line = (
                GENERATED / build / f"{name}.c",
                f'#include "../{kernel.name.replace(".", "/")}.c"\n',
            )
            write_if_changed(source, line)
            yield Extension(
                f"{BUILDS}.{build}.{name}",
                [str(source)],
                include_dirs=[str(INCLUDE)],
                define_macros=[("REAL", c_type)],
                extra_compile_args=list(flags),
                depends=[*kernel.sources, *map(str, INCLUDE.glob("*.h"))],
            )


def write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")


def builds_used_with(widest: str) -> set[str]:
    """And the baseline. Eight float32 fill only half of AVX-512's register, so such rows go to AVX2."""
    used = {
        f"{instructions}_{precision}" for instructions in ("baseline", widest) for precision in PRECISIONS
    }
    return used | {"avx2_float32"} if widest == "avx512" else used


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
            compile_flags += [f"-Wno-{warning}" for warning in HARMLESS]
            if CHECKED:
                sanitise = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
                compile_flags += ["-O1", "-DCHECKED", *sanitise]
                link_flags += sanitise
            else:
                compile_flags += ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
                compile_flags += ["--param=max-completely-peeled-insns=1500"]
        # `pip install .` keeps its last build, which must not outlast a change such as installing libomp.
        write_if_changed(stamp := GENERATED / "flags", repr((compile_flags, link_flags)))
        self.leave_out(ALL_BUILDS - self.wanted_builds())
        for extension in self.extensions:
            extension.depends = [*extension.depends, str(stamp)]
            extension.extra_compile_args += compile_flags
            extension.extra_link_args += link_flags
            if extension.name == MEMORYVIEWS and HAS_GNU_C:  # It is all glue.
                extension.extra_compile_args += ["-O1"]
        self.parallel = getattr(self, "parallel", None) or os.cpu_count()
        super().build_extensions()

    def wanted_builds(self) -> set[str]:
        """All of them if asked, or if the processor cannot be asked, as in a build for another machine."""
        if (asked := os.environ.get("PYMC_COMPLETE_BUILDS")) not in (None, "", "all"):
            raise SystemExit(f'PYMC_COMPLETE_BUILDS must be "all" or unset, not {asked!r}')
        if not asked and len(INSTRUCTION_SETS) > 1:
            with suppress(CompileError, LinkError, OSError, ValueError):
                return builds_used_with(self.widest_instruction_set())
        return ALL_BUILDS

    def widest_instruction_set(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            probe = self.program(PROCESSOR_PROBE, folder, [f"-I{INCLUDE}"])
            return list(INSTRUCTION_SETS)[int(subprocess.run([probe], capture_output=True).stdout) - 1]

    def leave_out(self, builds: set[str]) -> None:
        """What an earlier install made of them goes too, since it would grow stale."""
        self.extensions[:] = [one for one in self.extensions if not builds & set(one.name.split("."))]
        for root, build in product((self.build_lib, "."), builds):
            shutil.rmtree(Path(root, *BUILDS.split("."), build), ignore_errors=True)

    def copy_extensions_to_source(self) -> None:
        for extension in self.extensions:
            Path(*extension.name.split(".")[:-1]).mkdir(parents=True, exist_ok=True)
        super().copy_extensions_to_source()

    def openmp_flags(self) -> tuple[list[str], list[str]]:
        """The first compile and link flags with which a small OpenMP program builds."""
        for compile_flags, link_flags in openmp_candidates(self.compiler.compiler_type):
            with tempfile.TemporaryDirectory() as folder, suppress(CompileError, LinkError):
                self.program(OPENMP_PROBE, folder, compile_flags, link_flags)
                return compile_flags, link_flags
        print("warning: building pymc_complete without OpenMP; it will use one thread", file=sys.stderr)
        return [], []

    def program(
        self, code: str, folder: str, compile_flags: Sequence[str], link_flags: Sequence[str] = ()
    ) -> str:
        """Build one. Setuptools gives LDFLAGS to the extensions' linker, but not to a program's."""
        source = Path(folder, "probe.c")
        source.write_text(f"{code}\n")
        objects = self.compiler.compile([str(source)], folder, extra_postargs=list(compile_flags))
        given = shlex.split(os.environ.get("LDFLAGS", "")) if self.compiler.compiler_type != "msvc" else []
        self.compiler.link_executable(objects, "probe", folder, extra_postargs=[*given, *link_flags])
        return os.path.join(folder, "probe")


if __name__ == "__main__":  # Cython's processes may import this file.
    setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
