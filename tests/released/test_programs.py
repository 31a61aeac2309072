"""A program written against the release keeps working: its modules, names, signatures, flags and examples."""

import inspect
from importlib import import_module
from operator import attrgetter

import pytest

from pymc_complete import cli
from tests.released.support import pinned
from tests.support import run_python

NAMES, EXAMPLES = pinned("names.json"), pinned("examples.json")


def found(path):
    module, _, name = path.partition(":")
    return attrgetter(name)(import_module(module))


@pytest.mark.parametrize("module", NAMES["modules"])
def test_a_module_imports_with_all_its_names(module):
    imported = import_module(module)
    assert [name for name in NAMES["modules"][module] if not hasattr(imported, name)] == []
    assert not hasattr(imported, "no_such_name")


def test_classes_keep_their_members():
    """But for the hooks between the loop and a problem, which no public name ever handed out."""
    lost = {
        f"{path.partition(':')[2]}.{name}"
        for path, names in NAMES["members"].items()
        for name in names
        if not hasattr(found(path), name) and name not in getattr(found(path), "__dataclass_fields__", ())
    }
    assert lost == {
        "Distributed.workspace",
        "Local.workspace",
        "Problem.workspace",
        "TiledWorkspace.blocks",
        "Workspace.pass_seed",
    }


def test_a_moved_name_is_the_same_object_and_a_renamed_member_the_same_value():
    from pymc_complete.data.entries import DuplicateError

    assert found("pymc_complete.entries:DuplicateError") is DuplicateError
    assert found("pymc_complete.beliefs:Belief")(1, 2, 3, 4).firmness == 4
    assert list(found("pymc_complete.workspace:Units")(1, 2, 1).convert([5], float)) == [2]


def test_old_modules_are_attributes_and_can_be_star_imported():
    code = """
import pymc_complete as mc
assert mc.entries.Entries is mc.Entries and mc.solvers.als.ALS is mc.ALS
from pymc_complete.workspace import *
from pymc_complete.kernels.layout import *
from pymc_complete import storage
print(Units.__name__, Ridge.__name__, Lines.__name__, padded.__name__, "read" in dir(storage))
"""
    assert run_python(code).stdout == "Scaler Ridge CompressedMatrix padded True\n"


@pytest.mark.parametrize("path", NAMES["signatures"])
def test_a_signature_only_gains_optional_parameters(path):
    old, new = NAMES["signatures"][path], list(inspect.signature(found(path)).parameters.values())
    now = [
        [one.name, one.kind.name, *([] if one.default is one.empty else [repr(one.default)])] for one in new
    ]
    if path == "pymc_complete:LowRankImputer":  # "auto" is "bayes" wherever a call gives that one's options.
        assert now[1].pop() == "'auto'"
        now[1].append("'bayes'")
    positional = [one for one in old if one[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [one for one in old if one not in now] == []
    assert [one for one in now if one not in old and len(one) < 3] == []


@pytest.mark.parametrize("command", NAMES["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([*command.split(), "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert [flag for flag in NAMES["flags"][command] if flag not in words] == []


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_manuals_examples_run_unchanged(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in EXAMPLES[page]:
        exec(compile(code, page, "exec"), namespace)
