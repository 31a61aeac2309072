"""The Jester table as text, Markdown, LaTeX, CSV and JSON. Each says what data it came from."""

import csv
import io
import json
from dataclasses import asdict

from pymc_complete.paper.grids import TextRows, latex_grid, markdown_grid, plain_grid
from pymc_complete.paper.jester_protocol import QUICK, SOURCE_TITLES, Protocol
from pymc_complete.paper.jester_table import Cell, Table
from pymc_complete.paper.lineup import LABELS, PAPER_SOLVERS


def as_text(table: Table) -> str:
    return "\n\n".join([_title(table), plain_grid(_grid(table)), *_notes(table)]) + "\n"


def as_markdown(table: Table) -> str:
    parts = [
        f"# {_title(table)}",
        markdown_grid(_grid(table)),
        *_notes(table),
        f"`{_command(table)}`",
    ]
    return "\n\n".join(parts) + "\n"


def as_latex(table: Table) -> str:
    caption = " ".join([f"{_title(table)}.", *_notes(table)])
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        latex_grid(_grid(table)),
        r"\end{table}",
    ]
    return "\n".join([f"% {_command(table)}", *lines]) + "\n"


def as_csv(table: Table) -> str:
    text = io.StringIO()
    fields = ["data", "solver", "in_paper", "users", "rank", "nmae", "std", "paper", "seconds", "fitted_rank"]
    writer = csv.DictWriter(text, [*fields, "runs", "failed"], extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for cell in table.cells:
        counts = {"runs": table.protocol.runs, "failed": len(cell.failures)}
        writer.writerow({"data": SOURCE_TITLES[table.source], **_record(cell), **counts})
    return text.getvalue()


def as_json(table: Table) -> str:
    content = {
        "title": _title(table),
        "data": table.source,
        "command": _command(table),
        "runs": table.protocol.runs,
        "seed": table.protocol.seed,
        "cells": [_record(cell) for cell in table.cells],
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


FILE_FORMATS = {"markdown": as_markdown, "csv": as_csv, "latex": as_latex, "json": as_json}


def _record(cell: Cell) -> dict:
    return {**asdict(cell), "in_paper": cell.solver in PAPER_SOLVERS}


def _title(table: Table) -> str:
    runs = "one run" if table.protocol.runs == 1 else f"mean of {table.protocol.runs} runs"
    return f"Held-out NMAE on {SOURCE_TITLES[table.source]}, {runs}"


def _command(table: Table) -> str:
    words, base = ["python -m pymc_complete.jester"], Protocol()
    if table.source == "generated" or table.protocol == QUICK:
        words, base = [*words, "--quick"], QUICK
    for name, value in asdict(table.protocol).items():
        if value != getattr(base, name):
            words += [f"--{name}", *map(str, value if isinstance(value, tuple) else [value])]
    return " ".join(words)


def _grid(table: Table) -> TextRows:
    rows = [_row(cell) for cell in table.cells]
    hidden = () if any(cell.paper for cell in table.cells) else ("paper", "difference")
    header = [name for name in rows[0] if name not in hidden]
    return [header, *([row[name] for name in header] for row in rows)]


def _row(cell: Cell) -> dict[str, str]:
    def number(value: float | None, spec: str) -> str:
        return "-" if value is None else format(value, spec)

    difference = None if cell.nmae is None or cell.paper is None else cell.nmae - cell.paper
    return {
        "solver": LABELS[cell.solver] + ("" if cell.solver in PAPER_SOLVERS else " (not from the paper)"),
        "users": str(cell.users),
        "rank": str(cell.rank or f"learned {number(cell.fitted_rank, '.0f')}"),
        "NMAE": "failed" if cell.nmae is None else f"{cell.nmae:.4f}",
        "std": number(cell.std, ".4f"),
        "paper": number(cell.paper, ".3f"),
        "difference": number(difference, "+z.4f"),
        "seconds": number(cell.seconds, ".2f"),
    }


def _notes(table: Table) -> list[str]:
    failures = [
        f"{LABELS[cell.solver]}, {cell.users} users, rank {cell.rank or 'learned'}: "
        f"{len(cell.failures)} of {table.protocol.runs} runs failed and are left out."
        for cell in table.cells
        if cell.failures
    ]
    notes = [*failures, "Seconds are those of one fit on one thread."]
    if table.protocol.runs < Protocol().runs and any(cell.paper for cell in table.cells):
        notes.append(
            "The paper averages ten runs. With fewer, the luck of the splits moves all solvers together."
        )
    return notes
