"""The flags that both of the paper's commands take."""

import argparse
import os
from pathlib import Path

from pymc_complete._utils.console import at_least


def add_shared_options(parser: argparse.ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    add = parser.add_argument
    add("--data", type=Path, metavar="PATH", help="Jester's zip archive, workbook or folder")
    add("--seed", type=at_least(0), default=0, metavar="N", help="seed of all random choices (default: 0)")
    add("--threads", type=at_least(1), default=cores, metavar="N", help="fits at once (default: one a core)")
    add("--quiet", action="store_true", help="show no progress")
