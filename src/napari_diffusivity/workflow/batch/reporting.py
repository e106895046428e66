"""report.pdf: the result on the first page, then the methods, then the cells."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import FigureBase
from matplotlib.legend import Legend

from ...analysis.experiments.means import FEWEST_FOR_OUTLIERS, Comparison
from ...base.notices import Level, texts
from ...base.wording import counted
from ...base.workers import report
from ...io.writing import unguard_text
from ...plots import conditions, pages
from ...plots.colours import ColourScale
from ...plots.distributions import histogram
from ...plots.pages import SMALL, WARNING, Document, Paragraph
from ...plots.style import write_figure
from .asked import ESTIMATE, Asked
from .outcome import (
    Experiment,
    Record,
    describe_effect,
    describe_value,
    errors_by_file,
    headline_of,
    record_of,
)

# Heights in inches, of a row of plots on the first page and of a cell's row.
PANEL_HEIGHT, CELL_HEIGHT = 2.6, 1.75
PANELS_PER_ROW = 3
# A legend of more conditions than this would cover the curves, so it goes beside them.
MOST_IN_INNER_LEGEND = 3
# A sample of this many tracks from each cell sets the colour scale.
TRACKS_FOR_SCALE = 200


def write_figures(experiment: Experiment, out: Path, png: Path, pdf: Path) -> None:
    """``out`` is the folder of results, which holds what is drawn of each file."""
    record = record_of(experiment)
    write_figure(partial(conditions.side_by_side, comparisons=record.pooled), png)
    with pages.document(pdf) as document:
        _results(document, experiment, out)
        document.end_page()
        document.heading("Methods")
        document.paragraph(record.methods)
        if record.notices:
            document.heading("This run")
        for notice in record.notices:
            is_warning = notice.level is Level.WARNING
            document.paragraph(notice.text, WARNING if is_warning else SMALL)
        _cells(document, experiment, out)


def draw_results(figure: FigureBase, experiment: Experiment) -> None:
    """The first plots of the first page, for a window."""
    conditions.side_by_side(figure, record_of(experiment).main[:PANELS_PER_ROW])


def _results(document: Document, experiment: Experiment, out: Path) -> None:
    record = record_of(experiment)
    main, confidence = record.main, f"{100 * record.confidence:g} % CI"
    document.paragraph("Results", pages.TITLE)
    document.paragraph(headline_of(experiment), pages.HEADING)
    replicates = conditions.replicates_of(main)
    draws: list[pages.Draw | None] = [
        partial(conditions.one_quantity, comparison=each, replicates=replicates) for each in main
    ]
    own_figures = [
        partial(_own_figure, asked=asked, record=record, out=out)
        for asked in record.questions
        if asked.question.comparison
    ]
    # Slanted names need more room below the plots.
    are_level = all(conditions.has_level_names(each) for each in main)
    height = PANEL_HEIGHT if are_level else 1.25 * PANEL_HEIGHT
    has_inner_legend = experiment.summary["condition"].nunique() <= MOST_IN_INNER_LEGEND
    for first in range(0, len(draws), PANELS_PER_ROW):
        row = draws[first : first + PANELS_PER_ROW]
        # A question's own figure fills what the last row leaves free.
        if len(row) < PANELS_PER_ROW and own_figures and has_inner_legend:
            row.append(own_figures.pop(0))
        row += [None] * (2 - len(row))
        document.figures(row, height, [1 / len(row)] * len(row))
    for draw in own_figures:
        document.figures([None, draw, None], 0.8 * PANEL_HEIGHT, (0.15, 0.7, 0.15))
    if main:
        document.paragraph(_caption(record, replicates, confidence), SMALL)
    document.paragraph(" ".join(["Calibration:", *record.calibration]), SMALL)
    for text in _warnings_in_brief(experiment):
        document.paragraph(text, WARNING)
    shared = Counter(text for of_file in record.findings.values() for text in of_file)
    for text, n_files in shared.most_common(1):
        if n_files > 1:
            document.paragraph(f"In {n_files:,} of {len(record.findings):,} cells: {text}", SMALL)
    # The means go first, since the tests of many conditions run on to the next page.
    for first in range(0, len(main), PANELS_PER_ROW):
        _table_of_means(document, main[first : first + PANELS_PER_ROW], confidence)
    if tests := [row for each in main for row in _test_rows(each)]:
        header = ["Quantity", "Comparison", f"Effect ({confidence})", "p-value", "Test"]
        document.table(header, tests, (0.16, 0.31, 0.26, 0.1, 0.17))


def _own_figure(figure: FigureBase, asked: Asked, record: Record, out: Path) -> None:
    """The figure by which a question compares conditions, from one table of each file."""
    comparison = asked.question.comparison
    assert comparison is not None
    tables: dict[str, list[pd.DataFrame]] = {}
    for answer in record.answers[asked.name]:
        if not answer.error:
            table = pd.read_csv(out / answer.part.side_table(comparison.table))
            if "group" in table:
                table["group"] = unguard_text(table["group"].astype(str))
            tables.setdefault(answer.file.condition or "all cells", []).append(table)
    comparison.draw(figure, tables, asked.options)
    if len(tables) > MOST_IN_INNER_LEGEND:
        for legend in figure.findobj(Legend):
            legend.set_loc("upper left")
            legend.set_bbox_to_anchor((1, 1))


def _caption(record: Record, replicates: Sequence[str], confidence: str) -> str:
    main, over = record.main, "replicates" if replicates else "cells"
    text = (
        f"Each dot is a cell, with its own {confidence} in grey. The orange bar is the mean over "
        f"{over}, with its {confidence}. Means are geometric where the effect is a ratio. The "
        "pooled D treats all the tracks of a cell as if they had one D."
    )
    if any(each.is_partly_geometric for each in main):
        text += " Where a cell has a value of zero, all the means of that plot are arithmetic."
    if any(each.tests["p_value"].count() > 1 for each in main):
        text += " The p-values have Holm's correction for the pairs of conditions."
    if any(each.files["outlier"].any() for each in main):
        text += " Open dots are outliers, which are still counted."
    if replicates:
        shapes = [
            f"{conditions.MARKERS[conditions.marker_of(r, replicates)]} {r}" for r in replicates
        ]
        text += f" Replicates: {', '.join(shapes)}."
    return text


def _test_rows(comparison: Comparison) -> Iterator[tuple[str, ...]]:
    for row in comparison.tests.itertuples():
        pair, effect = f"{row.condition} against {row.reference}", describe_effect(row, comparison)
        if pd.isna(row.p_adjusted):
            yield comparison.quantity.title, pair, effect, "", row.note
        else:
            p_value = conditions.describe_p(row.p_adjusted).removeprefix("p = ").removeprefix("p ")
            yield comparison.quantity.title, pair, effect, p_value, row.test


def _table_of_means(document: Document, comparisons: Sequence[Comparison], confidence: str) -> None:
    """A row for each condition, and a column for each quantity."""
    means: dict[str, list[str]] = {}
    sizes: dict[str, list[str]] = {}
    for column, comparison in enumerate(comparisons):
        for row in comparison.means.itertuples():
            cells = means.setdefault(row.condition, [""] * len(comparisons))
            cells[column] = describe_value(comparison.quantity, row.mean, row.low, row.high)
            size = f"n = {row.n_files:,}"
            if row.n_replicates:
                size += f" in {counted(row.n_replicates, 'replicate')}"
            sizes.setdefault(row.condition, []).append(size)
    # A cell may lack one of the quantities, so their counts can differ.
    rows = [(f"{name} ({' or '.join(dict.fromkeys(sizes[name]))})", *means[name]) for name in means]
    titles = [f"{each.quantity.title} ({confidence})" for each in comparisons]
    width = 0.26 if len(titles) == PANELS_PER_ROW else 0.3
    widths = [1 - width * len(titles), *[width] * len(titles)]
    document.table(["Condition", *titles], rows, widths)


def _warnings_in_brief(experiment: Experiment) -> list[str]:
    record, lines = record_of(experiment), []
    if warned := {name: own for name, own in record.warnings.items() if own}:
        name, (first, *_) = next(iter(warned.items()))
        lines.append(
            f"Cells with a warning: {len(warned):,} of {len(record.warnings):,}; the following "
            f"pages have them all. The first is {name}: {first}"
        )
    if n_failed := len({name for name, _ in errors_by_file(experiment)}):
        lines.append(f"Files with an error: {n_failed:,}. The following pages say why.")
    return [*lines, *texts(record.notices, Level.WARNING)]


def _cells(document: Document, experiment: Experiment, out: Path) -> None:
    record = record_of(experiment)
    document.heading("Cells")
    document.paragraph(
        "Tracks are coloured by their D, on one scale for all cells. A cell is flagged if it lies "
        "further from the rest of its condition than chance explains (Rosner's outlier test at "
        f"5 %), which takes at least {FEWEST_FOR_OUTLIERS} cells. No cell is left out for that.",
        SMALL,
    )
    paths = {
        each.file.name: out / each.part.page for each in record.answers[ESTIMATE] if not each.error
    }
    scales = _colour_scales(experiment.summary, paths)
    errors = errors_by_file(experiment)
    for index, row in enumerate(experiment.summary.itertuples()):
        report(index, len(experiment.summary))
        remarks = [(f"Error: {text}", WARNING) for name, text in errors if name == row.file]
        remarks += [(f"Warning: {text}", WARNING) for text in record.warnings[row.file]]
        remarks += [(text, SMALL) for text in record.findings[row.file]]
        document.keep_together(CELL_HEIGHT + 0.3 * min(len(remarks), 3) + 0.1)
        document.rule()
        if row.file in paths:
            with np.load(paths[row.file]) as saved:
                arrays, style = dict(saved), {"unit": row.unit, "scale": scales[row.unit]}
            spread = partial(histogram, D=arrays.pop("D"), **style)
            draws = [None, partial(pages.cell_tracks, **arrays, **style), spread]
            document.figures(draws, CELL_HEIGHT, (0.34, 0.29, 0.37), _about_cell(row, record))
        else:
            document.paragraph(row.file, pages.STRONG)
        for text, text_style in remarks:
            document.paragraph(text, text_style)


def _colour_scales(summary: pd.DataFrame, paths: dict[str, Path]) -> dict[str, ColourScale]:
    """One scale for all cells of a unit, so that their colours can be compared."""
    typical: dict[str, list[float]] = {}
    for row in summary[summary["file"].isin(list(paths))].itertuples():
        with np.load(paths[row.file]) as arrays:
            D = arrays["D"]
            typical.setdefault(row.unit, []).extend(D[np.isfinite(D)][:TRACKS_FOR_SCALE].tolist())
    return {unit: ColourScale.around(np.array(D)) for unit, D in typical.items()}


def _about_cell(row: Any, record: Record) -> list[Paragraph]:
    n_estimated = row.n_ok + row.n_at_zero
    labels = [row.condition] if pd.notna(row.condition) else []
    if pd.notna(row.replicate):
        labels.append(f"replicate {row.replicate}")
    lines = [
        (row.file, pages.STRONG),
        (", ".join([*labels, counted(n_estimated, "track")]), SMALL),
    ]
    for comparison in record.main[: 3 * PANELS_PER_ROW]:
        files, quantity = comparison.files, comparison.quantity
        for own in files[files["file"] == row.file].itertuples():
            text = f"{quantity.title} {describe_value(quantity, own.value, own.low, own.high)}"
            lines.append((f"Outlier: {text}", WARNING) if own.outlier else (text, pages.Style(8)))
    return lines
