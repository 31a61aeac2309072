"""The solvers as the paper names and sets them."""

from pymc_complete.solvers import ALS, CCD, SGD, Grouse, Loreta, ScaledSGD, Solver

LABELS = {
    "scaled-sgd": "Scaled-SGD",
    "sgd": "SGD",
    "grouse": "Grouse",
    "loreta": "Loreta",
    "als": "ALS",
    "ccd++": "CCD++",
    "bayes": "Bayes",
}
PAPER_SOLVERS = tuple(name for name in LABELS if name != "bayes")


def paper_solvers(batch_size: int, ridge: float = 0.0) -> dict[str, Solver]:
    """The paper's six by name. Scaled-SGD is its Table I to the letter; `ridge` is for ALS and CCD++."""
    return {
        "scaled-sgd": ScaledSGD(batch_size=batch_size, mu=0.5, gram="batch"),
        "sgd": SGD(batch_size=batch_size),
        "grouse": Grouse(),
        "loreta": Loreta(),
        "als": ALS(ridge=ridge),
        "ccd++": CCD(ridge=ridge, inner=5),
    }
