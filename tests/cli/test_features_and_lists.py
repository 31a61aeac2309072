"""Feature files, clicks, and lists by interest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_complete as mc
from tests.files.support import csv_rows
from tests.solvers.bayes.support import chosen_ratings, described

GENRES = np.array(["Drama", "Comedy", "Sci-Fi"])
TAGS = np.random.default_rng(0).random((100, 3)) < 0.5
X, LATER, _ = described(2 * TAGS - 1.0, n_rows=60, n_cold=10)
FILMS = pd.DataFrame(
    {
        "movieId": 1000 + np.arange(100),
        "title": [f"Film, The {k} ({1950 + k % 60})" for k in range(100)],
        "genres": ["|".join(GENRES[row]) or "(no genres listed)" for row in TAGS],
    }
)
FIT = ["fit", "ratings.csv", "-o", "m", "--max-iter", "12", "--item-features"]


def write_ratings(entries, first_col=0):
    columns = {"userId": entries.rows, "movieId": first_col + entries.cols, "rating": entries.values}
    pd.DataFrame(columns).to_csv("ratings.csv", index=False)


@pytest.fixture
def ratings(run):
    write_ratings(mc.Entries.from_matrix(X), 1000)


SAVES = {
    "movies.csv": lambda name: FILMS.to_csv(name, index=False),
    "total.csv": lambda name: Path(name).write_text(
        FILMS.assign(n=TAGS.sum(axis=1)).to_csv(index=False) + "Total,,,150\n"
    ),
    "id-last.tsv": lambda name: FILMS.iloc[:, ::-1].to_csv(name, sep="\t", index=False),
    "movies.dat": lambda name: Path(name).write_text(
        "".join(f"{a}::{b}::{c}\n" for a, b, c in FILMS.to_numpy())
    ),
    "other-ids.csv": lambda name: (
        FILMS.rename(columns={"movieId": "id"})
        .assign(sequel=FILMS.movieId.to_numpy()[::-1])
        .to_csv(name, index=False)
    ),
    "lists.parquet": lambda name: FILMS.assign(genres=FILMS.genres.str.split("|")).to_parquet(name),
    "numbers.csv": lambda name: pd.DataFrame(TAGS / 2, FILMS.movieId).to_csv(name, sep=";", decimal=","),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVES)
def test_a_feature_file_predicts_films_that_nobody_rated(run, ratings, name):
    SAVES[name](name)
    assert "features of 100 column ids" in run(*FIT, name).err
    Path("pairs.csv").write_text("".join(f"{row},{1090 + col}\n" for row, col in np.ndindex(60, 10)))
    predicted = [float(row[2]) for row in run("predict", "m", "pairs.csv", "--strict").rows[1:]]
    assert np.std(predicted - LATER.ravel()) < 0.6 * LATER.std()


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FILMS.iloc[[0, 1, 2, 1]], "line 5, column 1 ('movieId'): the id '1001' is also in line 3"),
        (FILMS.assign(movieId=FILMS.movieId + 500), "no column holds the column ids, such as '1000'"),
        (FILMS[["movieId"]].assign(tags=None), "no column of features"),
        (
            FILMS.assign(movieId=FILMS.movieId.astype(str).replace("1003", "")),
            "line 5, column 1 ('movieId'): the id is blank",
        ),
    ],
)
def test_a_feature_file_that_does_not_match_is_refused(run, ratings, frame, cause):
    frame.to_csv("movies.csv", index=False)
    assert cause in run(*FIT, "movies.csv", status=1).err and not Path("m").exists()


def test_a_word_among_numbers_is_named_and_a_feature_file_is_never_overwritten(run, ratings):
    FILMS.assign(length=[*range(80, 179), "unknown"]).to_csv("movies.csv", index=False)
    assert "line 101, column 4 ('length'): 'unknown' is not a number" in run(*FIT, "movies.csv").err
    assert "is an input" in run(*FIT, "movies.csv", "-o", "movies.csv", status=1).err
    assert "on a cluster" in run(*FIT, "movies.csv", "--scheduler", "unused", status=1).err


def test_evaluate_uses_features_for_bayes_alone(run, ratings):
    FILMS.to_csv("movies.csv", index=False)
    flags = ["evaluate", "ratings.csv", "--solvers", "bayes,als", "--holdout", 0.6, "-o", "-"]
    plain, helped = (
        {row[0]: row[2] for row in run(*flags, *more).rows}
        for more in ([], ["--item-features", "movies.csv"])
    )
    assert float(helped["bayes"]) < 0.97 * float(plain["bayes"]) and helped["als"] == plain["als"]


@pytest.mark.parametrize("flags", [["--top", "--liked", 4], ["--clicks"]])
def test_evaluate_judges_lists_beside_popularity(run, flags):
    write_ratings(chosen_ratings()[0])
    out = run("evaluate", "ratings.csv", "--solvers", "bayes", "-o", "scores.csv", *flags).out
    header, *rows = csv_rows("scores.csv")
    scores = {row[0]: row[-2:] for row in rows}
    assert header[-2:] == ["ndcg", "recall"] and "NDCG" in out and scores["overall mean"] == ["", ""]
    assert (np.array(scores["bayes"], float) > 1.5 * np.array(scores["popularity"], float)).all()
    assert "lower --liked" in run("evaluate", "ratings.csv", "--liked", 6, status=1).err


def test_the_advice_for_clicks_leads_to_lists(run):
    train = chosen_ratings()[0]
    pd.concat([pd.DataFrame({"user": train.rows, "item": train.cols})] * 2).to_csv("clicks.csv", index=False)
    assert "give --clicks" in run("fit", "clicks.csv", "-o", "m", status=1).err
    assert "recommend m --order interest" in run("fit", "clicks.csv", "-o", "m", "--clicks").err
    assert "--order interest" in run("recommend", "m", "--rows", 3, "--order", "value").err
    header, *rows = run("recommend", "m", "--rows", 3, "--order", "interest").rows
    assert header == ["row", "column", "prediction", "place", "interest"] and {row[2] for row in rows} == {
        "1"
    }
    assert [row[1] for row in rows] == list(mc.load("m").recommend(["3"], order="interest").cols)
