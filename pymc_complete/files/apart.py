"""Run a library's parser in a process of its own, under a cap on its memory.

A small file may make one ask for terabytes, or abort. This file is also that process's script: it reads its
pickled request, and pickles what the function yields. So it imports nothing of the package at its top.
"""

import contextlib
import pickle
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Generator
from pathlib import Path
from typing import Any


def asked(
    script: Path, function: str, arguments: tuple, memory: int, name: str, kind: str, too_large: Exception
) -> Generator[Any, None, None]:
    """What a function of `script` yields, for the file `name`, which should be of this `kind`."""
    from pymc_complete.files.errors import FileError

    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as errors:
        pickle.dump((memory, str(script), function, arguments), request)
        request.seek(0)
        command = [sys.executable, "-P", __file__]
        with subprocess.Popen(command, stdin=request, stdout=subprocess.PIPE, stderr=errors) as reader:
            assert reader.stdout
            try:
                with contextlib.suppress(EOFError, pickle.UnpicklingError):
                    while True:
                        yield pickle.load(reader.stdout)
                status = reader.wait()
            finally:
                reader.kill()
        errors.seek(0)
        message = errors.read().decode(errors="replace").strip()
    if status and ("memory" in message or "Cell limit" in message or (not message and status != -11)):
        raise too_large
    if status:
        cause = message.splitlines()[-1][:300] if message else "its reader crashed"
        raise FileError(f"{name} is damaged, or is not {kind}: {cause}")


def send(message: object) -> None:
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def cap_memory(size: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # no such limit here, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or soft > size:
            resource.setrlimit(resource.RLIMIT_AS, (size, hard))


def _serve() -> None:
    memory, script, function, arguments = pickle.load(sys.stdin.buffer)
    try:
        work = runpy.run_path(script)[function]
        cap_memory(memory)
        for message in work(*arguments):
            send(message)
    except MemoryError:
        sys.exit("memory")
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(str(error) or type(error).__name__)


if __name__ == "__main__":
    _serve()
