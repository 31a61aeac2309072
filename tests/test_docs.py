"""The Python examples of the README and the manual run.

A page's blocks share a namespace. `<!-- not run -->` on the line before a block leaves it out.
"""

import re

import pytest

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
    for code in PAGES[page]:
        exec(compile(code, str(page), "exec"), namespace)


def test_examples_are_found():
    text = "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n"
    text += "- d\n  ```python\n  e\n  ```\n"
    assert list(examples(text)) == ["\na\n", "\n" * 12 + "e\n"]
    assert ROOT / "docs" / "library.md" in PAGES
