"""What the two ways of finding spots share: going through the frames, and the table."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.notices import Fix, Notice, note
from ...base.wording import by_interface, counted, named
from ...base.workers import report, thread_count
from .filters import Pixels
from .frame import values_at
from .pixels import CleanMovie

Columns = dict[str, Floats]


class SpotFinder(ABC):
    """Finds spots in a movie, from which it has learnt what it needs.

    Attributes
    ----------
    diameter : the size of a ring that shows a spot, in pixels.
    """

    diameter: float

    def __init__(self, movie: CleanMovie) -> None:
        self._movie = movie

    @abstractmethod
    def _locate(self, counts: Pixels) -> Columns:
        """The spots of one frame. This runs in several threads at once."""

    @abstractmethod
    def _table(self, spots: pd.DataFrame) -> pd.DataFrame:
        """The rows and columns that the user gets."""

    @abstractmethod
    def _notices(self, spots: pd.DataFrame, table: pd.DataFrame) -> list[Notice]:
        """What to say about the whole movie's spots. Raises `InputError` if there are none."""

    def spots_in(self, index: int) -> pd.DataFrame:
        """One frame's rows of the table, for a preview."""
        return self._table(pd.DataFrame(self._placed(index, self._movie.read(index))))

    def find_all(self, threads: int | None = None) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
        """The spots of every frame, in pixels of the whole movie, and what to say about them."""
        frames = list(self._each_frame(thread_count(threads)))
        spots = pd.DataFrame(
            {name: np.concatenate([each.pop(name) for each in frames]) for name in list(frames[0])},
            copy=False,
        )
        table = self._table(spots)
        return table, (*self._notices(spots, table), *self._notes_on_pixels())

    def _each_frame(self, n_threads: int) -> Iterator[Columns]:
        """This thread reads the frames, and stays only a few ahead of those that search them."""
        indices = self._movie.indices
        waiting: deque[Future[Columns]] = deque()
        pool = ThreadPoolExecutor(n_threads)
        try:
            for n_read, index in enumerate(indices):
                report(n_read - len(waiting), len(indices))
                waiting.append(pool.submit(self._placed, index, self._movie.read(index)))
                if len(waiting) > 2 * n_threads:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)
            report(len(indices), len(indices))
        finally:
            pool.shutdown(cancel_futures=True)

    def _placed(self, index: int, counts: Pixels) -> Columns:
        """The spots whose centres lie in the searched pixels, in the movie's coordinates."""
        found = self._locate(counts)
        y, x = found["y"], found["x"]
        inside = values_at(self._movie.searched, y, x)
        found |= {"y": y + self._movie.origin[0], "x": x + self._movie.origin[1]}
        found = {"frame": np.full(len(y), index), **found}
        return {name: values[inside] for name, values in found.items()}

    def _notes_on_pixels(self) -> list[Notice]:
        movie, left_out = self._movie, []
        if movie.n_hot:
            left_out.append(counted(movie.n_hot, "hot pixel"))
        if movie.n_constant:
            left_out.append(
                f"{counted(movie.n_constant, 'pixel')} with a constant or missing value"
            )
        return [note(f"Ignored {' and '.join(left_out)}.")] if left_out else []


def dark_spots_advice(inverted: bool) -> tuple[str, Fix]:
    """What to say and offer when the spots are darker than their background."""
    option = named("invert")
    if inverted:
        text = f"The spots are brighter than their background, so leave {option} off."
        return text, Fix("Look for bright spots", settings={"invert": False})
    action = by_interface(
        python="pass invert=True", command=f"add {option}", widget=f"tick {option}"
    )
    text = f"The spots are darker than their background. To find dark spots, {action}."
    return text, Fix("Look for dark spots", settings={"invert": True})
