"""Multiple imputation by R's mice, with its default methods."""

import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def is_installed() -> bool:
    command = ["Rscript", "-e", "quit(status = system.file(package = 'mice') == '')"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def draws(frames: Mapping[int, Any], count: int) -> dict[int, tuple[float, list[Any]]]:
    """For each seed's DataFrame, the seconds and the draws. One process of R makes them all."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        for seed, frame in frames.items():
            frame.to_csv(Path(folder, f"{seed}.csv"), index=False, na_rep="NA")
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), folder, str(count)]
        if (run := subprocess.run(command, capture_output=True, text=True)).returncode:
            raise OSError(f"mice failed: {run.stderr.strip()}")
        results = {}
        for name, seconds in map(str.split, run.stdout.splitlines()):
            long, n = pd.read_csv(Path(folder, f"{name}.out")), len(frames[int(name)])
            results[int(name)] = float(seconds), [long[k * n : (k + 1) * n] for k in range(count)]
        return results
