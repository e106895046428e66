"""The backward pass: what each step was, given its whole track."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.compiled import kernel
from .filtering import Localizations, Runs, Tables, run_filter


def smooth(
    points: Localizations, runs: Runs, tables: Tables, time_share: Floats
) -> tuple[Floats, Floats]:
    """For each step, the chance that its link is wrong, and the chance of each state if not.

    ``time_share[kind, pair, state]`` is how much of a step that pair spends in the state.
    """
    n_steps, n_histories = int(runs.n_steps.sum()), tables.period.shape[1]
    trace = np.zeros((n_steps, len(tables.old) + 3 * n_histories))
    run_filter(points, runs, tables, 1, trace)
    wrong, in_state = np.zeros(n_steps), np.zeros((n_steps, time_share.shape[2]))
    chances = np.empty((2, n_histories))
    _backward(
        trace, runs, points.kind, tables.entering, tables.old, time_share, chances, wrong, in_state
    )
    return wrong, in_state / in_state.sum(axis=1, keepdims=True)


@kernel
def _backward(
    trace: Floats,
    runs: Runs,
    kind: Ints,
    entering: Ints,
    old_of: Ints,
    time_share: Floats,
    chances: Floats,
    wrong: Floats,
    in_state: Floats,
) -> None:
    n_pairs, n_histories = len(old_of), chances.shape[1]
    # The columns of the trace, as `run_filter` describes them.
    entered, held = n_pairs + n_histories, n_pairs + 2 * n_histories
    row = len(trace) - 1
    for k in range(len(runs.start) - 1, -1, -1):
        for i in range(runs.stop[k] - 1, runs.start[k], -1):
            now, before = i & 1, 1 - (i & 1)
            total, wrong_link = 0.0, 1e-300
            for h in range(n_histories):
                if i == runs.stop[k] - 1:
                    chances[now, h] = trace[row, held + h]
                total += chances[now, h]
                wrong_link += trace[row, n_pairs + h]
                chances[before, h] = 0.0
            for h in range(n_histories):
                weight = trace[row, entered + h]
                for pair in range(entering[h], entering[h + 1]):
                    weight += trace[row, pair]
                scale = chances[now, h] / total / weight
                wrong[row] += scale * trace[row, entered + h]
                for pair in range(entering[h], entering[h + 1]):
                    chance = scale * trace[row, pair]
                    chances[before, old_of[pair]] += chance
                    for state in range(time_share.shape[2]):
                        fraction = time_share[kind[i - 1], pair, state]
                        in_state[row, state] += (chance + 1e-300) * fraction
            for h in range(n_histories):
                chances[before, h] += wrong[row] * (trace[row, n_pairs + h] / wrong_link)
            row -= 1
