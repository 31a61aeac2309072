"""The Python examples of the README and the manual run.

A page's blocks share a namespace. `<!-- not run -->` on the line before a block leaves it out.
A page that loads Jester is skipped unless the ratings are on disk.
"""

import re
from functools import partial

import pytest

from pymc_complete import datasets
from pymc_complete.datasets.jester import JesterUnavailableError
from tests.support import ROOT

BLOCK = re.compile(r"^(<!-- not run -->\s*?\n)?( *)```python\n(.*?)^\2```", re.MULTILINE | re.DOTALL)


def examples(text):
    """Each block to run, after enough empty lines that a traceback gives its line on the page."""
    for block in BLOCK.finditer(text):
        opted_out, indent, code = block.groups()
        if not opted_out:
            yield "\n" * text.count("\n", 0, block.start(3)) + re.sub(rf"(?m)^{indent}", "", code)


PAGES = {
    page: found
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (found := list(examples(page.read_text(encoding="utf-8"))))
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(datasets, "load_jester", partial(datasets.load_jester, download=False))
    try:
        for code in PAGES[page]:
            exec(compile(code, str(page), "exec"), namespace)
    except JesterUnavailableError:
        pytest.skip("Jester is not on disk")
    for picture in tmp_path.glob("*.png"):
        assert f"](figures/{picture.name})" in page.read_text(encoding="utf-8")


def test_the_code_map_quotes_the_toy_solver():
    (quoted,) = BLOCK.findall((ROOT / "docs" / "code-map.md").read_text(encoding="utf-8"))
    assert quoted[2] in (ROOT / "tests" / "solvers" / "test_toy_solver.py").read_text(encoding="utf-8")


def test_examples_are_found():
    text = "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n"
    text += "- d\n  ```python\n  e\n  ```\n"
    assert list(examples(text)) == ["\na\n", "\n" * 12 + "e\n"]
    assert ROOT / "docs" / "library.md" in PAGES
