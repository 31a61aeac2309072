"""`--weight`."""

from pathlib import Path

import pytest

import pymc_complete as mc

LINES = [f"u{i},i{j},{1 + i * j % 5},{(1 + i * j % 5) / 4}" for i in range(8) for j in range(5)]
FIT = "fit", "r.csv", "-o", "m", "--max-iter", "2"


def write(*more, change=str):
    Path("r.csv").write_text(change("\n".join(["user,item,rating,weight", *LINES, *more, ""])))


def known():
    return mc.load("m")._state.known


@pytest.mark.parametrize("change", [str, lambda text: text.replace(",", "\t").replace(".", ",")])
@pytest.mark.parametrize("column", ["weight", "4"])
def test_the_weights_reach_the_model(run, column, change):
    write("new,i0,3,0", "u0,i0,2,0", "u0,i9,,", "u0,i8,NA,-1", change=change)
    err = run(*FIT, "--weight", column).err
    assert "weights from column 4 ('weight'), where 0 makes a gap of 2 values" in err
    assert (known().weights == known().values / 4).all()
    assert (len(known().values), mc.load("m").shape) == (40, (9, 5))


def test_a_column_is_not_used_for_its_name(run):
    write()
    run(*FIT)
    assert known().weights is None


def test_gap_codes_are_not_for_weights(run):
    write("u8,i0,4,99", "u8,i1,4,99", "u8,i2,4,99", "u8,i3,99,1")
    assert "means a gap" not in run(*FIT, "--weight", "weight", "--missing", "99").err
    assert known().weights[-4:].tolist() == [1, 99, 99, 99]


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("", "is missing"),
        ("NA", "'NA' is missing"),
        ("-2", "'-2' is negative"),
        ("inf", "'inf' is not a finite"),
    ],
)
def test_a_bad_weight_is_named_by_line_and_column(run, cell, problem):
    write(f"u8,i0,3,{cell}")
    assert f"line 42, column 4 ('weight'): the weight {problem}" in run(*FIT, "--weight", "4", status=1).err


def test_repeats(run):
    write("u8,i0,3,0", "u8,i0,1,3", "u8,i0,5,1")
    assert "line 44: the pair 'u8', 'i0' is also in line 43" in run(*FIT, "--weight", "4", status=1).err
    run(*FIT, "--weight", "4", "--duplicates", "mean")
    assert (known().values[-1], known().weights[-1]) == (2, 4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weight 4 --as table", "--weight is for ratings"),
        ("--weight 4 --value 4", "must name different columns"),
        ("--weight mass", "--weight: there is no column 'mass'"),
        ("--weight 4 --solver als --rank 1", 'the solver "als" cannot use weights'),
    ],
)
def test_what_does_not_go_with_weights(run, flags, message):
    write()
    assert message in run(*FIT, *flags.split(), status=1).err


def test_evaluate_fits_with_weights_and_only_what_can(run, monkeypatch):
    write()
    fitted, fit = [], mc.fit
    monkeypatch.setattr(mc, "fit", lambda train, **options: fitted.append(train) or fit(train, **options))
    out, err = run("evaluate", "r.csv", "--weight", "weight")
    assert "bayes" in out
    assert "the paper's solvers are left out" in err
    assert (
        '"als" cannot use' in run("evaluate", "r.csv", "--weight", 4, "--solvers", "bayes,als", status=1).err
    )
    [train] = fitted
    assert (train.weights == train.values / 4).all()
