"""The paper's claims, each with the test that decides it."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from pymc_complete.paper.grids import markdown_grid
from pymc_complete.paper.results import RECOVERED, Result, SeriesResult

LEAST_SEEDS = 5
_SIMILAR = 1.5  # Counts of passes, or errors, within this factor are alike.
_OURS = "Scaled-SGD"
_LEGEND = (
    f"The paper's claims. Medians over seeds: passes to a held-out error below {RECOVERED:g}\n"
    "(final error on known entries, final error held out)."
)

Verdict = tuple[list[str], bool | None]  # What was measured, and whether the claim holds; None is undecided.
_IN_MARKDOWN = {True: "yes", False: "**no**", None: "undecided"}
_IN_TEXT = {True: "holds", False: "DOES NOT HOLD", None: "UNDECIDED"}


@dataclass(frozen=True)
class Claim:
    experiment: str
    text: str
    judge: Callable[[Result], Verdict]


def claims_as_markdown(results: Mapping[str, Result]) -> str:
    rows = [
        [claim.experiment, claim.text, "<br>".join(measured), _IN_MARKDOWN[holds]]
        for claim, (measured, holds) in _verdicts(results)
    ]
    return markdown_grid([["Figure", "Claim", "Measured", "Holds"], *rows], text_columns=4) + "\n"


def claims_as_text(results: Mapping[str, Result]) -> str:
    parts = [
        "\n    ".join([f"({claim.experiment}) {claim.text}: {_IN_TEXT[holds]}", *measured])
        for claim, (measured, holds) in _verdicts(results)
    ]
    return "\n\n".join([_LEGEND, *parts]) + "\n" if parts else ""


def _verdicts(results: Mapping[str, Result]) -> Iterator[tuple[Claim, Verdict]]:
    """For the claims that these results can judge: full size, enough seeds, the paper's data."""
    for claim in CLAIMS:
        result = results.get(claim.experiment)
        if result and not result.quick and len(result.seeds) >= LEAST_SEEDS and result.data != "unrecognised":
            yield claim, claim.judge(result)


def _panel(result: Result, index: int = 0) -> dict[str, SeriesResult]:
    return list(result.panels.values())[index].series


def _outcome(series: SeriesResult) -> str:
    seeds = len(series.runs)
    if math.isinf(series.test):
        return f"diverged on {series.n_diverged} of {seeds} seeds"
    passes = f"{series.passes:g} passes" if math.isfinite(series.passes) else "not recovered"
    share = f", {series.n_recovered} of {seeds} seeds recover" if 0 < series.n_recovered < seeds else ""
    return f"{passes} ({series.train:.1e}, {series.test:.1e}){share}"


def _outcomes(panel: Mapping[str, SeriesResult]) -> list[str]:
    return [f"{label}: {_outcome(series)}" for label, series in panel.items()]


def _alike(group: Iterable[SeriesResult]) -> bool:
    passes = [series.passes for series in group]
    return max(passes) < math.inf and max(passes) <= _SIMILAR * min(passes)


def _all_alike(result: Result) -> Verdict:
    return _outcomes(_panel(result)), _alike(_panel(result).values())


def _degrades(label: str, result: Result) -> Verdict:
    """The second panel takes more passes than the first or, if that is not recovered, ends further off."""
    across = {title: panel.series[label] for title, panel in result.panels.items()}
    first, second, *_ = across.values()
    if math.isfinite(first.passes):
        return _outcomes(across), second.passes > _SIMILAR * first.passes
    return _outcomes(across), second.test > _SIMILAR * first.test


def _unaffected(label: str, result: Result) -> Verdict:
    """A solver that does not recover the first panel has no pace there that the second could keep."""
    measured, degrades = _degrades(label, result)
    return measured, not degrades if math.isfinite(_panel(result)[label].passes) else None


def _fastest(index: int, result: Result) -> Verdict:
    panel = _panel(result, index)
    best_rival = min(series.passes for label, series in panel.items() if label != _OURS)
    return _outcomes(panel), panel[_OURS].passes < best_rival


def _some_mu_is_better(result: Result) -> Verdict:
    panel = _panel(result)
    return _outcomes(panel), min(series.passes for series in panel.values()) < panel["mu = 1"].passes


def _half_is_good(result: Result) -> Verdict:
    panel = _panel(result)
    best = min(panel.values(), key=lambda series: series.passes)
    return _outcomes(panel), _alike([panel["mu = 0.5"], best])


def _one_diverges(result: Result) -> Verdict:
    series = _panel(result)["mu = 1"]
    undone = [
        f"{label}: a pass blew up and was undone on {count} of {len(one.runs)} seeds"
        for label, one in _panel(result).items()
        if (count := sum(bool(run.undone) for run in one.runs))
    ]
    return [f"mu = 1: {_outcome(series)}", *undone], math.isinf(series.test)


def _most_recover(result: Result) -> Verdict:
    panel = _panel(result)
    return _outcomes(panel), 2 * sum(math.isfinite(series.passes) for series in panel.values()) > len(panel)


def _als_and_grouse_do_well(result: Result) -> Verdict:
    panel = _panel(result)
    slower = max(panel["ALS"].passes, panel["Grouse"].passes)
    return _outcomes(panel), slower < math.inf and slower <= panel[_OURS].passes


def _reaches_noise(result: Result) -> Verdict:
    (panel,) = result.panels.values()
    return _outcomes(panel.series), panel.series[_OURS].test < 2 * panel.problem["noise"]


def _rating_errors(panel: Mapping[str, SeriesResult]) -> list[str]:
    return [f"{label}: {one.train:.4f} known, NMAE {one.test:.4f}" for label, one in panel.items()]


def _leads_sgd(result: Result) -> Verdict:
    ours, plain = _panel(result)[_OURS], _panel(result)["SGD"]
    shares = [
        statistics.fmean([a <= b for a, b in zip(one.train, other.train, strict=False)] or [0])
        for one, other in zip(ours.runs, plain.runs, strict=True)
    ]
    share = statistics.median(shares)
    lead = f"Its error on known entries is no higher in {share:.0%} of passes"
    return [lead, *_rating_errors({_OURS: ours, "SGD": plain})], share >= 0.9


def _similar_nmae(result: Result) -> Verdict:
    others = [series.test for label, series in _panel(result).items() if label != "Grouse"]
    return _rating_errors(_panel(result)), max(others) - min(others) <= 0.003


CLAIMS = (
    Claim("a", "From a balanced start, Scaled-SGD and SGD are alike", _all_alike),
    Claim("a", "Scaled-SGD is unaffected by an unbalanced start", partial(_unaffected, _OURS)),
    Claim("a", "SGD suffers drastically at norm ratio 4", partial(_degrades, "SGD")),
    Claim("b", "On well-conditioned data, some mu below 1 does better than 1", _some_mu_is_better),
    Claim("c", "At condition number 50, mu = 0.5 does well", _half_is_good),
    Claim("c", "There, mu = 1 need not be better", _some_mu_is_better),
    Claim("c", "There, mu = 1 diverges", _one_diverges),
    Claim("d", "The batch size matters little on well-conditioned data", _all_alike),
    Claim("e", "The batch size matters little at condition number 500", _all_alike),
    Claim("f", "At OS 4, most solvers do well", _most_recover),
    Claim("f", "At OS 2.1, Scaled-SGD beats the rest: from a small random start", partial(_fastest, -1)),
    Claim("f-starts", "The same, from a Gaussian start", partial(_fastest, 0)),
    Claim("f-starts", "The same, from an SVD start", partial(_fastest, 1)),
    Claim("g", "Scaled-SGD copes with noise (held-out error below twice the noise)", _reaches_noise),
    Claim("h", "At condition number 100, Scaled-SGD beats the rest", partial(_fastest, 0)),
    Claim("h-svd", "The same, from an SVD start", partial(_fastest, 0)),
    Claim("i", "ALS and Grouse do very well on a well-conditioned rectangle", _als_and_grouse_do_well),
    Claim("i", "Slight ill-conditioning degrades ALS", partial(_degrades, "ALS")),
    Claim("i", "It degrades Grouse", partial(_degrades, "Grouse")),
    Claim("i", "It leaves Scaled-SGD unaffected", partial(_unaffected, _OURS)),
    Claim("jester", "Scaled-SGD consistently beats SGD (in 90% of passes)", _leads_sgd),
    Claim("jester", "All but Grouse reach a similar NMAE (within 0.003)", _similar_nmae),
)
