"""Sets of clicks: two real ones, and generated catalogues of niches."""

import numpy as np
from scipy import sparse

from pymc_complete.data.entries import Entries
from tools.ratings.data import data_file

_CITEULIKE = "get users.dat and item-tag.dat from github.com/js05212/citeulike-a"


def citeulike() -> Entries:
    return Entries.from_matrix(_lists("users.dat"))


def citeulike_tags() -> sparse.csr_array:
    return _lists("item-tag.dat")


def _lists(name: str) -> sparse.csr_array:
    """Each line has a count, and then so many positions."""
    lines = [
        line.split()[1:] for line in data_file(f"citeulike-a/{name}", _CITEULIKE).read_text().splitlines()
    ]
    indices = np.array([one for line in lines for one in line], np.int32)
    return sparse.csr_array((np.ones(len(indices), np.float32), indices, np.cumsum([0, *map(len, lines)])))


def lastfm() -> Entries:
    """The values are counts of plays."""
    file = data_file("lastfm.csv.gz", "make it, with the columns user, artist and plays, from HetRec 2011")
    users, artists, plays = np.loadtxt(file, delimiter=",", skiprows=1, unpack=True)
    return Entries.from_matrix(Entries(users, artists, plays).tocsr())


def niches(n_users: int, n_items: int, n_clicks: int, seed: int = 0) -> Entries:
    """Items lie in niches of 40, and those in fields of 25. Activity and popularity are log-normal.

    A user has three niches, two of them in one field. Of their clicks, 60% fall in those, 25% elsewhere in
    the field, and the rest anywhere.
    """
    rng, appeal = np.random.default_rng(seed), np.random.default_rng(seed + 1).lognormal(0, 1, n_items)
    edges, activity = np.append(0, appeal.cumsum()), rng.lognormal(0, 0.8, n_users)

    def within(items: np.ndarray, sizes: np.ndarray | int) -> np.ndarray:
        """An item by its appeal, from the run of such a size that holds each of these."""
        starts = items // sizes * sizes
        drawn = rng.uniform(edges[starts], edges[np.minimum(starts + sizes, n_items)])
        return np.minimum(np.searchsorted(edges, drawn, "right") - 1, n_items - 1)

    first, other = (within(np.zeros(n_users, int), n_items) for _ in range(2))
    homes = np.column_stack([first, within(first, 1000), other])
    users = rng.choice(n_users, int(1.3 * n_clicks), p=activity / activity.sum())
    kinds = rng.choice(5, len(users), p=[0.25, 0.2, 0.15, 0.25, 0.15])
    items = within(homes[users, kinds % 3], np.array([40, 40, 40, 1000, n_items])[kinds])
    kept = np.sort(np.unique(users * n_items + items, return_index=True)[1])[:n_clicks]
    shuffled = rng.permutation(n_items)[items[kept]]
    return Entries(users[kept], shuffled, np.ones(len(kept), np.float32), (n_users, n_items))
