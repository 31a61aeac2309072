"""An experiment's result in words and numbers."""

import math

from pymc_complete.paper.grids import plain_grid
from pymc_complete.paper.jester_protocol import SOURCE_TITLES
from pymc_complete.paper.results import Result

_PROBLEM_WORDS = {
    "users": "{} users",
    "rank": "rank {}",
    "oversampling": "OS {}",
    "condition_number": "condition number {}",
    "noise": "noise {}",
}


def caption(result: Result) -> str:
    """What all panels have in common."""
    first, *others = (panel.problem for panel in result.panels.values())
    words = [title for source, title in SOURCE_TITLES.items() if source == result.data]
    if "n_rows" in first:
        words.append(f"{first['n_rows']} x {first['n_cols']}")
    for name, form in _PROBLEM_WORDS.items():
        if first.get(name) and all(other[name] == first[name] for other in others):
            words.append(form.format(first[name]))
    words.append("one seed" if len(result.seeds) == 1 else f"{len(result.seeds)} seeds")
    return ", ".join(words) + (" (quick run, not at full size)" if result.quick else "")


def summary(result: Result) -> str:
    """Medians over the seeds, for every series."""
    rows = []
    for title, panel in result.panels.items():
        for label, series in panel.series.items():
            row = {"panel": title, "series": label, "known": f"{series.train:.3g}"}
            if result.data == "synthetic":
                row |= {
                    "held out": f"{series.test:.3g}",
                    "recovered": f"{series.n_recovered}/{len(series.runs)}",
                }
                if result.view != "map":
                    row["passes"] = "-" if math.isinf(series.passes) else f"{series.passes:g}"
                if result.view == "seconds":
                    row["seconds"] = "-" if math.isinf(series.time) else f"{series.time:.2g}"
            else:
                row["held-out NMAE"] = f"{series.test:.4f}"
            rows.append(row | {"diverged": str(series.n_diverged)})
    grid = [list(rows[0]), *(list(row.values()) for row in rows)]
    return f"{result.title}: {caption(result)}\n\n{plain_grid(grid, text_columns=2)}\n"
