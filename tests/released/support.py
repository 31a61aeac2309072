"""What the release fca745a stored. It must open in every later release, so never write these files again."""

import json

from tests.support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "fca745a"


def pinned(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))
