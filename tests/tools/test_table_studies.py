"""The studies of draws, limits and principal components."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tools.peers import mice
from tools.peers.substitutes import substituted
from tools.tables import __main__ as tables
from tools.tables import draws, limits, scenarios
from tools.tables.studies import Setting


def test_a_whole_samples_intervals_are_the_usual_ones():
    whole = scenarios.sample("normal", np.random.default_rng(0))[0]
    (mean, slope, correlation), low, high = draws.intervals([whole])
    line = stats.linregress(whole["x"], whole["y"])
    assert_allclose([mean, slope, correlation], [whole["x"].mean(), line.slope, line.rvalue])
    assert_allclose((high - low)[0], 2 * 1.968 * whole["x"].sem(), rtol=1e-3)
    assert_allclose((high - low)[1], 2 * 1.968 * line.stderr, rtol=0.15)


def test_the_share_between_schools_is_the_one_put_in():
    assert draws.truth(scenarios.population("pupils in schools"))[3] == pytest.approx(0.4 / 1.72, abs=0.005)


@pytest.mark.slow
@pytest.mark.skipif(not mice.is_installed(), reason="R's mice is not installed")
def test_mice_fills_each_table_by_its_seed():
    frames = {
        seed: scenarios.sample(name, np.random.default_rng(0))[1]
        for seed, name in [(9, "0/1"), (10, "skewed")]
    }
    results = mice.draws(frames, 2)
    for seed, frame in frames.items():
        for drawn in results[seed][1]:
            assert_allclose(np.where(frame.isna(), np.nan, drawn), frame)
            assert drawn.notna().all(axis=None)
    assert set(results[9][1][1]["x"]) == {0, 1}


@pytest.mark.slow
def test_the_study_of_draws_runs_without_mice(monkeypatch, capsys):
    monkeypatch.setattr(mice, "is_installed", lambda: False)
    assert tables.main(["draws", "--quick", "--threads", "1"]) == 0
    shown = capsys.readouterr().out
    ours, cases = (
        float(re.search(rf"normal \| {one} \| (\S+),", shown)[1]) for one in ("complete", "complete cases")
    )
    assert abs(ours) < -cases and "mice is skipped" in shown


def test_the_substitutes_on_a_normal_column():
    case = limits.hard("normal", np.random.default_rng(0).normal(5, 2, (4000, 1)))
    found = {
        name: limits.scores(case, substituted(name, case.table, np.random.default_rng(0)))
        for name in ("minimum", "half the minimum", "downshifted normal", "QRILC", "QRILC's mean")
    }
    assert abs(found["QRILC"]["bias"]) < 0.15 and found["QRILC"]["in 90% interval"] == pytest.approx(
        0.9, abs=0.04
    )
    assert found["QRILC's mean"]["RMSE"] == pytest.approx(found["QRILC"]["RMSE"] / 2**0.5, rel=0.1)
    assert found["minimum"]["above the limit"] == 1 and "in 90% interval" not in found["minimum"]
    assert found["minimum"]["bias"] - found["half the minimum"]["bias"] == pytest.approx(np.log(2))
    assert found["downshifted normal"]["bias"] == pytest.approx(0.78, abs=0.1)


@pytest.mark.slow
def test_the_study_of_pca_runs(capsys):
    pytest.importorskip("sklearn")
    assert tables.main(["pca", "--quick", "--tables", "sklearn/wine"]) == 0
    filled, ours = map(float, re.search(r"mean size (.*)", capsys.readouterr().out)[1].split("|")[2:4])
    assert ours < 2 < filled


def test_the_study_of_limits_tells_complete_of_them(monkeypatch, tmp_path):
    def complete(table, below=None, **options):
        return np.where(np.isnan(table), below if np.ndim(below) else 99, table), np.ones_like(table)

    pd.DataFrame(np.random.default_rng(0).lognormal(size=(120, 13))).to_csv(tmp_path / "peptides.csv.gz")
    monkeypatch.setenv("PYMC_COMPLETE_DATA", str(tmp_path))
    monkeypatch.setattr(limits.mc, "complete", complete)
    shown = limits.study(Setting([], [], 1, 0, 0.01))
    for way in "rows", "columns":
        assert re.search(rf"as {way}, hard \| below=limits( \S+ \S+){{3}} \| 0% ", shown)
        assert re.search(rf"as {way}, hard \| complete( \S+ \S+){{3}} \| 100% ", shown)
        assert f'as {way}, soft | below="auto"' in shown and "soft | below=limits" not in shown
