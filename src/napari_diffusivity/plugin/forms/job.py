"""Work off the GUI thread, with progress, cancelling and plain error messages."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar
from weakref import WeakSet

from magicgui.widgets import ProgressBar
from qtpy.QtCore import QCoreApplication, QTimer

from ...base.errors import InputError
from ...base.wording import worded_for
from ...base.workers import COMPILING, Cancelled, watching
from ..lifetime import on_destroyed
from ..wording import widget_face
from .parts import button, group, paragraph, row, set_style, set_text

_ERRORS = ("Error", "Unexpected error")
_ERROR_STYLE = "color: white; background-color: #b3261e; padding: 2px;"
_log = logging.getLogger(__name__)


@dataclass
class _Run:
    done: int = 0
    total: int = 0
    cancelled: bool = False

    def watch(self, done: int, total: int) -> None:
        if self.cancelled:
            raise Cancelled
        self.done, self.total = done, total


class Job:
    """The worker never touches Qt: a timer polls it. So closing the widget mid-run is harmless."""

    _all: ClassVar[WeakSet["Job"]] = WeakSet()

    def __init__(self) -> None:
        self._all.add(self)
        self._bar = ProgressBar(tooltip="Progress.")
        self._bar.native.setMinimumWidth(60)
        self.cancel_button = button("Cancel", "Stop, and leave everything as it was.", self.cancel)
        self._running = row(self._bar, self.cancel_button)
        self._running.visible = False
        self.message = paragraph()
        self._reports_to: Job | None = None
        self.compiling = paragraph()
        self._warming: Future[None] | None = None
        self.widget = group(self.compiling, self._running, self.message, labels=False)
        self._current: tuple[_Run, Future[Any], Callable[[Any], None]] | None = None
        self._timer = QTimer(self.widget.native, interval=15)
        self._timer.timeout.connect(self._poll)
        on_destroyed(self.widget.native, self._abandon)
        QCoreApplication.instance().aboutToQuit.connect(self._abandon)

    @property
    def busy(self) -> bool:
        return self._current is not None

    @classmethod
    def any_busy(cls) -> bool:
        return any(job.busy for job in cls._all)

    def background(self) -> "Job":
        """A job that shows no progress, and whose errors appear as this one's message."""
        other = Job()
        other._reports_to = self
        # A job lives only as long as its widget.
        other.widget.native.setParent(self.widget.native)
        other.widget.visible = False
        return other

    def start(self, work: Callable[[], Any], finish: Callable[[Any], None]) -> None:
        """Run ``work`` on another thread, then ``finish`` with its result on this one."""
        self._abandon()
        run = _Run()

        def watched() -> Any:
            with watching(run.watch), worded_for(widget_face()):
                return work()

        pool = ThreadPoolExecutor(1)
        self._current = run, pool.submit(watched), finish
        pool.shutdown(wait=False)
        self._bar.native.setRange(0, 0)
        self._running.visible = True
        self._timer.start()

    def announce_compiling_until(self, warming: Future[None]) -> None:
        self._warming = warming
        self._timer.start()

    def cancel(self) -> None:
        self.stop()
        self.say("Cancelled.")

    def say(self, text: str) -> None:
        # A background job takes back its own message, but not that of the other job.
        shown = self._reports_to
        if shown is not None and (text or shown.message.value == self.message.value):
            shown.say(text)
        set_style(self.message, _ERROR_STYLE if text.startswith(_ERRORS) else "")
        set_text(self.message, text)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show what goes wrong inside as a message, with no traceback."""
        self.say("")
        try:
            with worded_for(widget_face()):
                yield
        except InputError as error:
            self.say(f"Error: {error}")
        except MemoryError:
            self.say("Error: there is not enough memory for these data.")
        except Exception as error:
            _log.exception("Unexpected failure")
            self.say(f"Unexpected error, please report it: {type(error).__name__}: {error}")

    def _abandon(self) -> None:
        if self._current:
            self._current[0].cancelled = True
        self._current = None

    def stop(self) -> None:
        self._abandon()
        self._running.visible = False

    def _poll(self) -> None:
        waiting = self._current is not None or (self._warming and not self._warming.done())
        text = COMPILING.NOTICE if waiting and COMPILING.depth else ""
        if text != self.compiling.value:
            set_text(self.compiling, text)
        if not waiting:
            self._timer.stop()
        if self._current is None:
            return
        run, future, finish = self._current
        if not future.done():
            self._bar.native.setRange(0, run.total)
            self._bar.native.setValue(run.done)
            return
        self.stop()
        with self.reporting():
            finish(future.result())
