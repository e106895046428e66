"""Work off the GUI thread, with progress, cancelling and plain error messages."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from magicgui.widgets import ProgressBar
from qtpy.QtCore import QCoreApplication, QTimer

from ...base.errors import InputError
from ...base.wording import worded_for
from ...base.workers import COMPILING, Cancelled, watching
from ..wording import widget_face
from .parts import button, group, notice, row, set_notice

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

    def __init__(self) -> None:
        self._bar = ProgressBar(tooltip="Progress.")
        self._bar.native.setMinimumWidth(60)
        self.cancel_button = button("Cancel", "Stop, and leave everything as it was.", self.cancel)
        self._running = row(self._bar, self.cancel_button)
        self._running.visible = False
        # Work that this job's result sets off, and that it does not wait for.
        self.followers: list[Job] = []
        self.message = notice()
        self.on_message: Callable[[str], None] = lambda _: None
        self.compiling = notice()
        self._warming: Future[None] | None = None
        self.widget = group(self.compiling, self._running, self.message, labels=False)
        self._current: tuple[_Run, Future[Any], Callable[[Any], None]] | None = None
        self._timer = QTimer(self.widget.native, interval=15)
        self._timer.timeout.connect(self._poll)
        self.widget.native.destroyed.connect(lambda: self._abandon())
        QCoreApplication.instance().aboutToQuit.connect(self._abandon)

    @property
    def busy(self) -> bool:
        return self._current is not None or any(each.busy for each in self.followers)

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
        set_notice(self.message, text)
        self.on_message(text)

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
            set_notice(self.compiling, text)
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
