"""Start to compile what the user will need next, once the dock has nothing else to do."""

from typing import Any

from qtpy.QtCore import QTimer

from ..workflow.precompile import warm_up
from .compiling import compile_in_background
from .forms.job import Job

# How often to look whether the dock is idle, in milliseconds.
IDLE_INTERVAL = 3000


def compile_when_idle(dock: Any) -> None:
    def start_if_idle() -> None:
        if warm_up().done() and not Job.any_busy():
            timer.stop()
            compile_in_background()

    timer = QTimer(dock.native, interval=IDLE_INTERVAL)
    timer.timeout.connect(start_if_idle)
    timer.start()
