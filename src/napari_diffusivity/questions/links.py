"""Which links join two different molecules?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .diagnose import Diagnosed, verdict
from .report import Features, Legend, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


def answer(tracks: Trajectories, options: Diagnosed) -> Report:
    import numpy as np
    import pandas as pd

    from ..analysis.checks.cutting import cut_after
    from ..analysis.checks.links import DOUBTFUL, wrong_link_chances
    from ..analysis.diffusion.per_track import constant_text, estimate
    from ..plots import steps
    from ..tracks.trajectories import calibration_of, labelled, track_of_point

    chance, units = wrong_link_chances(tracks), calibration_of(tracks)
    links, cut = np.flatnonzero(np.isfinite(chance)), chance > DOUBTFUL
    length = np.linalg.norm(tracks.position[links + 1] - tracks.position[links], axis=1)
    at, doubtful = np.flatnonzero(cut), length[cut[links]]
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id[track_of_point(tracks)[at]],
            "time": tracks.time[at],
            "next_time": tracks.time[at + 1],
            **dict(zip(units.axes, tracks.position[at].T, strict=True)),
            "length": doubtful,
            "wrong_link_probability": chance[at],
            "unit": constant_text(units.length_unit, len(at)),
        }
    )
    fraction = float(chance[links].mean())
    judgement, notices = verdict(tracks, options, "links")
    headline, context = f"None of the {counted(len(links), 'link')} is likely to be wrong.", []
    if len(at):
        before, after = (estimate(each)["D"].median() for each in (tracks, cut_after(tracks, cut)))
        headline = (
            f"{len(at):,} of {counted(len(links), 'link')} look wrong, in "
            f"{counted(table['track_id'].nunique(), 'track')}."
        )
        context = [
            f"Cutting them takes the median D from {before:.3g} to {after:.3g} "
            f"{pretty(tracks.unit)}.",
            f"With those that cannot be singled out, about {100 * fraction:.2g} % are wrong.",
        ]
    draw = partial(
        steps.against_range,
        lengths=length,
        search_range=None,
        length_unit=units.length_unit,
        doubtful=doubtful,
    )
    return Report(
        labelled(table, tracks),
        headline,
        [judgement, *context],
        [
            Quantity("wrong_link_share", "Wrong links", Kind.FRACTION, fraction, main=True),
            Quantity("doubtful_link_share", "Links to cut", Kind.FRACTION, len(at) / len(links)),
        ],
        notices,
        draw,
        on_layer=Features(
            {},
            "doubtful_link",
            by_point={
                "doubtful_link": np.where(np.isfinite(chance), cut, np.nan),
                "wrong_link_probability": chance,
            },
            legends={
                "doubtful_link": Legend("link", categories=("likely right", "likely wrong")),
                "wrong_link_probability": Legend("probability that the link is wrong"),
            },
        ),
        method=(
            "The probability that each link joins two different molecules was computed from a "
            "hidden Markov model of diffusive states and wrong links. Links with a probability "
            "over 0.5, and hops to and fro between two places, were counted as wrong."
        ),
    )


QUESTION = Question(
    "links",
    "Check the links",
    "Find the links that join two different molecules, which make slow D too high.",
    Diagnosed,
    answer,
    action="Find wrong links",
    without=("cut_wrong_links",),
    checked=False,
    rank=102,
)
