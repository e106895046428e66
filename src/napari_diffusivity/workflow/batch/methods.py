"""The methods paragraph of an experiment, from those of its files."""

from collections import defaultdict
from collections.abc import Sequence

from ...analysis.experiments.means import Comparison
from ...base.wording import counted
from ..methods import in_words
from .inputs import InputFile
from .running import Answer

# Where files differ, this many of their sentences are given, and this many files are named.
MOST_VARIANTS, MOST_NAMED = 4, 3
_LAST_TOPIC = "software"


def experiment_methods(
    answers: Sequence[Sequence[Answer]], comparisons: Sequence[Comparison]
) -> str:
    """``answers`` are every file's, for each question in turn."""
    sentences: list[str] = []
    last: list[str] = []
    for of_question in answers:
        for topic, texts in merged_sentences(of_question).items():
            (last if topic == _LAST_TOPIC else sentences).extend(texts)
    return " ".join(dict.fromkeys([*sentences, *_statistics(comparisons), *last]))


def merged_sentences(answers: Sequence[Answer]) -> dict[str, list[str]]:
    """By topic, the sentence that all files share, or each variant with the files that have it."""
    done = [answer for answer in answers if not answer.error]
    files_by_text: dict[str, dict[str, list[InputFile]]] = defaultdict(lambda: defaultdict(list))
    # The file with the most topics goes first, so that it sets their order.
    for answer in sorted(done, key=lambda each: -len(each.description["general_methods"])):
        for topic, text in answer.description["general_methods"].items():
            files_by_text[topic][text].append(answer.file)
    every, merged = [answer.file for answer in done], {}
    for topic, variants in files_by_text.items():
        commonest = sorted(variants, key=lambda text: -len(variants[text]))[:MOST_VARIANTS]
        merged[topic] = [_said_of(text, variants[text], every) for text in commonest]
        if len(variants) > MOST_VARIANTS:
            merged[topic].append("The other cells had values of their own.")
    return merged


def _said_of(text: str, files: list[InputFile], every: list[InputFile]) -> str:
    if len(files) == len(every):
        return text
    conditions = {file.condition for file in files}
    if None not in conditions and sum(f.condition in conditions for f in every) == len(files):
        who = in_words(sorted(map(str, conditions)))
    elif len(files) <= MOST_NAMED:
        who = in_words([file.name for file in files])
    else:
        who = f"{len(files):,} of the {len(every):,} cells"
    return f"For {who}, {_within_sentence(text)}"


def _statistics(comparisons: Sequence[Comparison]) -> list[str]:
    if not comparisons:
        return []
    means = comparisons[0].means
    sizes = "; ".join(f"{row.condition}, n = {row.n_files:,}" for row in means.itertuples())
    total = counted(int(means["n_files"].sum()), "cell")
    sentences = [f"Each cell was analysed separately ({sizes if len(means) > 1 else total})."]
    if means["n_replicates"].any():
        sentences.append("Cells were averaged within each replicate first.")
    tested = [each for each in comparisons if each.tests["p_value"].count()]
    if not tested:
        return sentences
    tests = sorted({name for each in tested for name in each.tests["test"].dropna()})
    unit = "replicates" if means["n_replicates"].any() else "cells"
    sentences.append(f"Conditions were compared by a two-sided {' or '.join(tests)} over {unit}.")
    if labels := dict.fromkeys(each.quantity.label for each in tested if each.geometric):
        names = in_words([_within_sentence(label) for label in labels])
        sentences.append(f"For {names}, the test was on logarithms, and the means are geometric.")
    if labels := dict.fromkeys(each.quantity.label for each in tested if each.is_partly_geometric):
        names = in_words([_within_sentence(label) for label in labels])
        sentences.append(
            f"For {names}, the means are arithmetic since a cell had a value of zero, and only "
            "pairs of conditions with no such cell were tested on logarithms."
        )
    if any(each.tests["p_value"].count() > 1 for each in tested):
        sentences.append("The p-values have Holm's correction for the pairs of conditions.")
    return sentences


def _within_sentence(text: str) -> str:
    """Without the first capital, unless it is a symbol or part of a name, as in D or ImageJ."""
    first_word = text.split()[0]
    return text[0].lower() + text[1:] if first_word == "A" or first_word[1:].islower() else text
