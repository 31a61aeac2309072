"""Keep finished fits on disk, so that an interrupted command resumes."""

import hashlib
import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from pymc_complete.datasets.cache import cache_folder
from pymc_complete.kernels import build_info

_PACKAGE = Path(__file__).parents[1]


class Journal:
    """Results by key, in a file named by a hash of the code that computes them, and one of `settings`.

    `settings` must spell out everything else that results depend on, the data included.
    """

    def __init__(self, settings: str) -> None:
        self._code = _code_digest()[:16]
        name = f"{self._code}-{hashlib.sha256(settings.encode()).hexdigest()[:16]}"
        self.file = cache_folder() / "resume" / f"{name}.jsonl"
        self.results = _read(self.file)
        self.saving = True

    def of_other_code(self) -> dict[Path, dict[str, Any]]:
        """The results that other releases or builds left unfinished, with whatever settings."""
        files = sorted(self.file.parent.glob("*.jsonl"))
        return {file: _read(file) for file in files if not file.name.startswith(self._code)}

    def add(self, key: str, result: Any) -> None:
        self.results[key] = result
        if not self.saving:
            return
        try:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with self.file.open("a", encoding="utf-8") as file:
                # The newline goes first, to end any line that was cut short.
                file.write("\n" + json.dumps({"key": key, "result": result}))
        except OSError as error:
            self.saving = False
            warnings.warn(f"this run cannot be resumed if it is interrupted: {error}", stacklevel=2)

    def discard(self) -> None:
        """Forget the results, once they are delivered: the next run computes afresh."""
        with suppress(OSError):
            self.file.unlink()


def _read(file: Path) -> dict[str, Any]:
    results = {}
    with suppress(OSError):
        for line in file.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):  # A kill can cut a line short.
                record = json.loads(line)
                results[record["key"]] = record["result"]
    return results


def _code_digest() -> str:
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__} {build_info().instruction_set}".encode())
    for file in sorted(_PACKAGE.rglob("*")):
        if file.suffix in (".py", ".so", ".pyd"):
            digest.update(file.read_bytes())
    return digest.hexdigest()
