"""The paper's claims, each with the test that decides it."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from pymc_complete.paper.grids import markdown_grid
from pymc_complete.paper.results import Result, SeriesResult

LEAST_SEEDS = 5
_SIMILAR = 1.5  # Counts of passes within this factor are alike.
_OURS = "Scaled-SGD"

Verdict = tuple[str, bool]  # What was measured, and whether the claim holds.


@dataclass(frozen=True)
class Claim:
    experiment: str
    text: str
    judge: Callable[[Result], Verdict]


def claims_table(results: Mapping[str, Result]) -> str:
    """Markdown for the claims that these results can judge: full size, enough seeds, the paper's data."""
    rows = [["Figure", "Claim", "Measured", "Holds"]]
    for claim in CLAIMS:
        result = results.get(claim.experiment)
        if result and not result.quick and len(result.seeds) >= LEAST_SEEDS and result.data != "unrecognised":
            measured, holds = claim.judge(result)
            rows.append([claim.experiment, claim.text, measured, "yes" if holds else "**no**"])
    return markdown_grid(rows, text_columns=4) + "\n" if len(rows) > 1 else ""


def _panel(result: Result, index: int = 0) -> dict[str, SeriesResult]:
    return list(result.panels.values())[index].series


def _outcome(series: SeriesResult) -> str:
    seeds = len(series.runs)
    if math.isfinite(series.passes):
        return f"{series.passes:g}" + (
            f" ({series.n_recovered}/{seeds})" if series.n_recovered < seeds else ""
        )
    if math.isinf(series.test):
        return f"diverged ({series.n_diverged}/{seeds})"
    return f"fails ({series.train:.1g} known, {series.test:.1g} held out)"


def _outcomes(panel: Mapping[str, SeriesResult]) -> str:
    return "; ".join(f"{label}: {_outcome(series)}" for label, series in panel.items())


def _alike(group: Iterable[SeriesResult]) -> bool:
    passes = [series.passes for series in group]
    return max(passes) < math.inf and max(passes) <= _SIMILAR * min(passes)


def _all_alike(result: Result) -> Verdict:
    return _outcomes(_panel(result)), _alike(_panel(result).values())


def _unaffected(label: str, result: Result) -> Verdict:
    """The second panel costs little more than the first."""
    across = {title: panel.series[label] for title, panel in result.panels.items()}
    first, second, *_ = (series.passes for series in across.values())
    return _outcomes(across), second < math.inf and second <= _SIMILAR * first


def _degrades(label: str, result: Result) -> Verdict:
    first, second = (_panel(result, index)[label].passes for index in (0, 1))
    return _unaffected(label, result)[0], second > _SIMILAR * first


def _fastest(index: int, result: Result) -> Verdict:
    panel = _panel(result, index)
    return _outcomes(panel), all(
        panel[_OURS].passes < panel[rival].passes for rival in panel.keys() - {_OURS}
    )


def _some_mu_is_better(result: Result) -> Verdict:
    panel = _panel(result)
    return _outcomes(panel), min(series.passes for series in panel.values()) < panel["mu = 1"].passes


def _half_is_good(result: Result) -> Verdict:
    panel = _panel(result)
    return _outcomes(panel), _alike(
        [panel["mu = 0.5"], min(panel.values(), key=lambda series: series.passes)]
    )


def _one_diverges(result: Result) -> Verdict:
    panel = _panel(result)
    blown = "; ".join(f"{label}: {sum(bool(run.undone) for run in one.runs)}" for label, one in panel.items())
    series = panel["mu = 1"]
    counts = f"{series.n_diverged} of {len(series.runs)} seeds diverge and {series.n_recovered} recover"
    return f"{counts}. Seeds on which `fit` undid a pass: {blown}", math.isinf(series.test)


def _most_recover(result: Result) -> Verdict:
    panel = _panel(result)
    return _outcomes(panel), 2 * sum(math.isfinite(series.passes) for series in panel.values()) > len(panel)


def _als_and_grouse_do_well(result: Result) -> Verdict:
    panel = _panel(result)
    return _outcomes(panel), max(panel["ALS"].passes, panel["Grouse"].passes) <= panel[
        _OURS
    ].passes < math.inf


def _reaches_noise(result: Result) -> Verdict:
    (panel,) = result.panels.values()
    errors = "; ".join(f"{label}: {one.train:.2g}, {one.test:.2g}" for label, one in panel.series.items())
    return f"Final error, known then held out. {errors}", panel.series[_OURS].test < 2 * panel.problem[
        "noise"
    ]


def _leads_sgd(result: Result) -> Verdict:
    ours, plain = _panel(result)[_OURS], _panel(result)["SGD"]
    shares = [
        statistics.fmean([a <= b for a, b in zip(one.train, other.train, strict=False)] or [0])
        for one, other in zip(ours.runs, plain.runs, strict=True)
    ]
    share = statistics.median(shares)
    final = f"{ours.train:.4f} against {plain.train:.4f} at the end"
    return f"Its training error is no higher in {share:.0%} of passes; {final}", share >= 0.9


def _similar_nmae(result: Result) -> Verdict:
    scores = {label: series.test for label, series in _panel(result).items()}
    others = [score for label, score in scores.items() if label != "Grouse"]
    return "; ".join(f"{label}: {score:.4f}" for label, score in scores.items()), max(others) - min(
        others
    ) <= 0.003


CLAIMS = (
    Claim("a", "From a balanced start, Scaled-SGD and SGD are alike", _all_alike),
    Claim("a", "Scaled-SGD is unaffected by an unbalanced start", partial(_unaffected, _OURS)),
    Claim("a", "SGD suffers drastically at norm ratio 4", partial(_degrades, "SGD")),
    Claim("b", "On well-conditioned data, some mu below 1 does better than 1", _some_mu_is_better),
    Claim("c", "At condition number 50, mu = 0.5 does well", _half_is_good),
    Claim("c", "There, mu = 1 diverges", _one_diverges),
    Claim("d", "The batch size matters little on well-conditioned data", _all_alike),
    Claim("e", "The batch size matters little at condition number 500", _all_alike),
    Claim("f", "At OS 4, most solvers do well", _most_recover),
    Claim("f", "At OS 2.1, Scaled-SGD beats the rest: from a small random start", partial(_fastest, -1)),
    Claim("starts", "The same, from a Gaussian start", partial(_fastest, 0)),
    Claim("starts", "The same, from an SVD start", partial(_fastest, 1)),
    Claim("g", "Scaled-SGD copes with noise (held-out error below twice the noise)", _reaches_noise),
    Claim("h", "At condition number 100, Scaled-SGD beats the rest", partial(_fastest, 0)),
    Claim("i", "ALS and Grouse do very well on a well-conditioned rectangle", _als_and_grouse_do_well),
    Claim("i", "Slight ill-conditioning degrades ALS", partial(_degrades, "ALS")),
    Claim("i", "It degrades Grouse", partial(_degrades, "Grouse")),
    Claim("i", "It leaves Scaled-SGD unaffected", partial(_unaffected, _OURS)),
    Claim("jester", "Scaled-SGD consistently beats SGD (in 90% of passes)", _leads_sgd),
    Claim("jester", "All but Grouse reach a similar NMAE (within 0.003)", _similar_nmae),
)
