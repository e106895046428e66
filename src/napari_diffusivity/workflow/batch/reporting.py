"""The figures of an experiment: the conditions, then a page a file."""

import gc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.notices import Notice, note, warning
from ...base.units import pretty
from ...base.wording import counted
from ...base.workers import report
from ...plots import conditions, pages
from ...plots.colours import ColourScale
from ...plots.style import write_figure
from .outcome import Experiment, describe_experiment, failures, quantities_of

# Figures hold reference cycles, so their memory is freed only by the garbage collector.
PAGES_PER_COLLECTION = 10


def write_figures(experiment: Experiment, data: dict[str, Path], png: Path, pdf: Path) -> None:
    """``data`` has what to draw, for each file that did not fail."""
    summary = experiment.summary
    overview = partial(conditions.pooled_D, summary=summary)
    write_figure(overview, png)
    # One scale for all cells of a unit, so that their colours can be compared.
    typical: dict[str, list[float]] = {}
    for row in summary[summary["file"].isin(list(data))].itertuples():
        with np.load(data[row.file]) as arrays:
            typical.setdefault(row.unit, []).extend(arrays["D"][:200].tolist())
    scales = {unit: ColourScale.around(np.array(D)) for unit, D in typical.items()}
    with pages.Report(pdf) as document:
        lines = [
            *describe_experiment(experiment, by_file=False),
            *map(warning, failures(experiment)),
        ]
        document.add("Conditions", overview, lines)
        for name, table in experiment.answers.items():
            names = [each for each in quantities_of(experiment, name) if table[each].notna().any()]
            for first in range(0, len(names), conditions.MOST_PANELS):
                shown = names[first : first + conditions.MOST_PANELS]
                document.add(name, partial(conditions.quantities, files=table, names=shown), [])
        for index, row in enumerate(summary.itertuples()):
            report(index, len(summary))
            draw = None
            if row.file in data:
                with np.load(data[row.file]) as arrays:
                    draw = partial(pages.cell, **arrays, unit=row.unit, scale=scales[row.unit])
            document.add(row.file, draw, _about(row, experiment))
            if index % PAGES_PER_COLLECTION == 0:
                gc.collect()


def _about(row: pd.Series, experiment: Experiment) -> list[Notice]:
    lines = [warning(text) for text in (row.error, row.warnings) if pd.notna(text)]
    labels = {"Condition": row.condition, "Replicate": row.replicate}
    lines.append(note(" ".join(f"{k}: {v}." for k, v in labels.items() if pd.notna(v))))
    if pd.notna(row.error):
        return lines
    estimate = (
        f"{counted(row.n_tracks, 'track')}. Median D {row.median_D:.3g}; pooled D {row.D:.3g} "
        f"({row.D_low:.3g} to {row.D_high:.3g}) {pretty(row.unit)}."
    )
    lines.append(note(estimate))
    for name, table in experiment.answers.items():
        own = table.iloc[row.Index]
        values = ", ".join(
            f"{n} {own[n]:.3g}" for n in quantities_of(experiment, name) if pd.notna(own[n])
        )
        failed = pd.notna(own["error"])
        lines.append(warning(f"{name}: {own['error']}") if failed else note(f"{name}: {values}"))
    return [*lines, note(row.notes.replace(str(row.warnings), ""))]
