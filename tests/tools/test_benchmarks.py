"""The benchmarks run without the peers, and report their figures rightly. No time is asserted."""

import json
import re
import sys
from dataclasses import asdict

import numpy as np
import pytest

pytest.importorskip("sklearn")

from pymc_complete import Entries
from tools import accuracy, benchmark, studies, timing, tune
from tools.peers.record_holders import ease
from tools.skewed import skewed
from tools.speed import report
from tools.speed.report import Figure, Row
from tools.tables import __main__ as tables

QUICK = ["--quick", "--no-peers", "--repeats", "1", "--ranks", "4", "--threads", "1"]


@pytest.mark.parametrize(
    ("ours", "other", "comparable", "ratio"),
    [
        (1, 3, True, "3.00x faster"),
        (2, 1, True, "2.00x the time"),
        (-1, 1, True, "lost in noise"),
        (1, 3, False, ""),
        (24, None, True, ""),
    ],
)
def test_ratio(ours, other, comparable, ratio):
    assert Row("work", Figure("a", ours, "s"), other and Figure("b", other, "s"), comparable).ratio == ratio


def test_a_time_stands_beside_its_error():
    header, _, line = report.table([Row("w", Figure("a", 1, "s", 0.5), Figure("b", 2, "s", 0.25))]).split(
        "\n"
    )
    assert header == "| work | ours | against | held-out error | ratio |"
    assert line == "| w | 1 s | b: 2 s | 0.5 / 0.25 | 2.00x faster |"


def test_a_saved_row_may_have_other_fields():
    row = Row("work", Figure("a", 1, "s"))
    assert Row.from_record(asdict(row) | {"faster": 3}) == row


def test_one_more_pass_interleaves_and_drops_the_set_up(monkeypatch):
    calls = []

    def contender(name, per_pass):
        def prepare(threads, passes):
            return lambda: calls.append(name) or 5 + per_pass * passes

        return timing.Contender(name, prepare, 1, {}, n_entries=10**9, score=float)

    monkeypatch.setattr(timing, "stopwatch", lambda work, threads: (work(),) * 2)
    figures = timing.one_more_pass([contender("a", 2), contender("b", 3)], (2, 6), repeats=2)
    assert [(figure.value, figure.error) for figure in figures] == [(2, 17), (3, 23)]
    assert "".join(calls) == "aabbaabb"


def test_skewed_problem():
    train, test = skewed(50_000, (500, 1000))
    assert (train.nnz, test.nnz, train.multiply(test).nnz) == (50_000, 500, 0)
    for counts in np.diff(train.indptr), np.bincount(train.indices):
        assert counts.max() > 5 * np.median(counts)


def test_search_finds_the_minimum():
    grid = {"a": range(9), "b": range(9)}
    found = tune.descend(lambda s: 1 + (s["a"] - 7) ** 2 + (s["b"] - 1) ** 2, grid, {"a": 4, "b": 4})
    assert found == {"settings": {"a": 7, "b": 1}, "validation_rmse": 1, "settled": True}


@pytest.mark.slow
def test_separate_runs_merge(tmp_path, capsys):
    file = tmp_path / "speed.json"
    for names in (["als", "table-1"], ["pass", "als"]):
        assert benchmark.main([*names, *QUICK, "--json", str(file)]) == 0
    assert [result["case"] for result in json.loads(file.read_text()).values()] == [
        "als",
        "table-1",
        "pass",
    ]
    table = capsys.readouterr().out
    assert benchmark.main(["--show", "--json", str(file)]) == 0
    shown = capsys.readouterr().out
    assert table.endswith(shown) and shown.index("Pass with a learned ridge") < shown.index("ALS sweep")


@pytest.mark.parametrize("command", [benchmark, accuracy])
@pytest.mark.parametrize("text", ["not json", "[1]", '{"a": {"b": 1}}'])
def test_a_foreign_file_is_refused(command, text, tmp_path, capsys):
    file = tmp_path / "other.json"
    file.write_text(text)
    assert command.main(["--show", "--json", str(file)]) == 1
    assert str(file) in capsys.readouterr().err


@pytest.mark.slow
def test_the_studies_of_tables_run(capsys):
    arguments = ["fifth", "stated", "--quick", "--tables", "sklearn/wine", "--peers", "KNNImputer"]
    assert tables.main(arguments) == 0
    shown = capsys.readouterr().out
    ours, low_rank, neighbours = map(float, re.search(r"geometric mean (.*)", shown)[1].split("|")[1:4])
    assert 0.5 < ours < min(low_rank, neighbours) < 1
    assert "| blocks | 1 of 1 |" in shown


@pytest.mark.slow
def test_the_studies_of_features_wild_values_and_few_entries_run(capsys):
    assert studies.main(["cold", "wild", "thin", "--quick", "--threads", "1"]) == 0
    shown = capsys.readouterr().out
    robust, plain = map(float, re.search(r"OS 8 \| 2% set to 99 (.*)", shown)[1].split("|")[1:3])
    assert robust < 0.1 < plain and "5 useful, 0 useless" in shown and "| 1 of 1 |" in shown


@pytest.mark.slow
def test_the_study_of_a_catalogue_runs(capsys):
    assert studies.main(["catalogue", "--quick", "--no-peers", "--threads", "1"]) == 0
    ours, popular = map(float, re.findall(r"3,000 x 400.*?\| (0\.\d+)", capsys.readouterr().out))
    assert ours > 1.2 * popular


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_study_of_files_runs_and_both_sides_give_one_answer(capsys, monkeypatch):
    monkeypatch.setattr(studies.files, "_RUNS", 1)
    assert studies.main(["files", "--quick", "--threads", "1"]) == 0
    errors = np.array(re.findall(r"(?m)(\d\.\d{4}) \|$", capsys.readouterr().out), float).reshape(3, 2)
    np.testing.assert_allclose(*errors.T, rtol=0.05)


@pytest.mark.parametrize("shape", [(30, 50), (50, 30)])
def test_the_peer_ease_follows_its_equation(shape):
    B = np.random.default_rng(0).random(shape) < 0.2
    inverse = np.linalg.inv(B.T @ (1.0 * B) + 3 * np.eye(shape[1]))
    scores = ease(Entries.from_matrix(np.where(B, 1, np.nan)), threads=1, ridge=3)()(np.arange(shape[0]))
    np.testing.assert_allclose(scores[~B], (B @ -inverse / np.diag(inverse))[~B], atol=1e-5)


@pytest.mark.slow
def test_the_study_of_times_runs(capsys, monkeypatch, tmp_path):
    rng, (users, films) = np.random.default_rng(0), np.divmod(np.arange(2000), 50)
    days = rng.integers(4, size=2000)
    stars = rng.normal(3, 0.7, (40, 4))[users, days] + rng.normal(0, 0.3, 2000)
    (folder := tmp_path / "ml-latest-small").mkdir()
    np.savetxt(folder / "ratings.csv", np.c_[users, films, stars, days], delimiter=",", header="names")
    monkeypatch.setenv("PYMC_COMPLETE_DATA", str(tmp_path))
    assert studies.main(["times", "--quick", "--threads", "1"]) == 0
    shown = capsys.readouterr().out
    timed, plain = map(float, re.search(r"a tenth at random \|(.*)", shown)[1].split("|")[:2])
    assert timed < 0.7 * plain and "| 0.0% |" in shown


@pytest.mark.slow
def test_the_studies_of_weights_and_answers_run(capsys):
    assert studies.main(["weights", "answers", "--quick", "--threads", "1"]) == 0
    shown = capsys.readouterr().out
    weighted, plain = map(float, re.search(r"\| 1 to 1000 (.*)", shown)[1].split("|")[1:3])
    ours, _, rasch, limit = map(float, re.search(r"\| rank 3 \|(.*)", shown)[1].split("|")[:4])
    assert weighted < plain and limit < ours < rasch
