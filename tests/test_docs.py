"""The examples of the README, the manual and the docstrings run, and print what they show.

A page's blocks share a namespace, and run in a folder that holds `datasets/samples`. `<!-- not run -->` on
the line before a block leaves it out. A `text` block on the very next line after one is its output; put
`<!-- varies -->` between them if that holds times. A page that loads Jester is skipped unless it is on disk.

A page's pictures are left in its test's folder. To redraw them, give pytest a `--basetemp`, and copy them.
"""

import doctest
import importlib
import re
import shutil
from functools import partial
from operator import attrgetter

import pytest

import pymc_complete as mc
from pymc_complete import datasets
from pymc_complete.datasets.jester import JesterUnavailableError
from tests.support import ROOT

BLOCK = re.compile(
    r"^(<!-- not run -->\s*?\n)?( *)```(\w+)\n(.*?)^\2```\n(?:```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)
FIGURE = re.compile(r"(-?\d+\.\d+|\d+(?=%))")
PUBLIC_MODULES = ["", ".solvers", ".datasets", ".kernels", ".distributed"]
WITH_EXAMPLES = ["fit", "complete", "pool", "pca", "load", "Entries", "LowRankImputer", "Bayes", "ScaledSGD"]
WITH_EXAMPLES += [f"Model.{method}" for method in ("predict", "recommend", "fold_in", "update")]


def examples(text, language="python"):
    """Each block to run and its output, or None. Empty lines before it give a traceback the page's line."""
    for block in BLOCK.finditer(text):
        opted_out, indent, kind, code, shown = block.groups()
        if kind == language and not opted_out:
            yield "\n" * text.count("\n", 0, block.start(4)) + re.sub(rf"(?m)^{indent}", "", code), shown


def pages(language):
    return {
        page: found
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
        if (found := list(examples(page.read_text(encoding="utf-8"), language)))
    }


def agrees(printed, shown):
    """Processors round differently, so a fraction or percentage may be off in its last or fourth digit."""
    printed, shown = (FIGURE.split(" ".join(text.split())) for text in (printed, shown))
    return printed[::2] == shown[::2] and all(
        float(one) == pytest.approx(float(other), rel=1e-3, abs=1.01 / 10 ** len(other.partition(".")[2]))
        for one, other in zip(printed[1::2], shown[1::2], strict=True)
    )


PAGES = pages("python")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "datasets" / "samples", tmp_path / "datasets" / "samples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(datasets, "load_jester", partial(datasets.load_jester, download=False))
    try:
        for code, shown in PAGES[page]:
            exec(compile(code, str(page), "exec"), namespace)
            printed = capsys.readouterr().out
            assert shown is None or agrees(printed, shown), printed
    except JesterUnavailableError:
        pytest.skip("Jester is not on disk")
    for picture in tmp_path.glob("*.png"):
        assert f"figures/{picture.name})" in page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_docstrings_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(attrgetter(name)(mc).__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


def test_the_reference_lists_the_public_modules():
    listed = re.findall(r"(?m)^::: (.*)", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"))
    assert {f"pymc_complete{name}" for name in [*PUBLIC_MODULES, ".LowRankImputer"]} <= set(listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_import_only_public_names(page):
    code = "".join(code for code, _ in PAGES[page])
    for module, names in re.findall(r"(?m)^from pymc_complete(\S*) import (.*)", code):
        assert module in PUBLIC_MODULES
        public = importlib.import_module(f"pymc_complete{module}").__all__
        assert all(name in public or f"{module}.{name}" in PUBLIC_MODULES for name in names.split(", "))
    assert set(re.findall(r"\bmc\.(\w+)", code)) <= {*mc.__all__, "LowRankImputer"}


def test_the_code_map_quotes_the_toy_solver():
    blocks = BLOCK.findall((ROOT / "docs" / "code-map.md").read_text(encoding="utf-8"))
    (quoted,) = (code for _, _, kind, code, _ in blocks if kind == "python")
    assert quoted in (ROOT / "tests" / "solvers" / "test_toy_solver.py").read_text(encoding="utf-8")


def test_examples_are_found():
    text = "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n"
    text += "- d\n  ```python\n  e\n  ```\n```python\nf\n```\n```text\ng\n```\n"
    assert list(examples(text)) == [("\na\n", None), ("\n" * 12 + "e\n", None), ("\n" * 15 + "f\n", "g\n")]
    assert ROOT / "docs" / "guides" / "ratings.md" in PAGES


@pytest.mark.parametrize(
    ("printed", "is_right"),
    [("[7]  3.93 90%", True), ("[7] 3.94 91%", False), ("[8] 3.92 91%", False), ("[7] 3.92", False)],
)
def test_output_may_differ_only_by_rounding(printed, is_right):
    assert agrees(printed, "[7] 3.92 91%\n") == is_right
