"""Results kept in a JSON file, so that separate runs add up."""

import json
from pathlib import Path
from typing import Any

from pymc_complete._utils.atomic import replacing


def read(file: Path) -> dict[str, Any]:
    """The results in `file` by name, or none if it does not exist yet."""
    if not file.exists():
        return {}
    try:
        results = json.loads(file.read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{file} is not a file of results: {error}") from None
    if not isinstance(results, dict) or not all(isinstance(result, dict) for result in results.values()):
        raise ValueError(f"{file} is not a file of results")
    return results


def merge_into(file: Path, results: dict[str, Any]) -> None:
    """Add `results` to `file`, replacing those of the same name."""
    merged = read(file) | results
    with replacing(file) as temporary:
        temporary.write_text(json.dumps(merged, indent=1) + "\n", encoding="utf-8")
