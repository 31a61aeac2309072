"""Where the package keeps files between runs."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path:
    """The package's folder in the user's cache, which may not exist yet."""
    if root := os.environ.get("XDG_CACHE_HOME"):
        return Path(root) / "pymc_complete"
    usual = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path.home() / usual / "pymc_complete"
