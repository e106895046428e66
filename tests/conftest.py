import gc
import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The tests' workers fill the cores already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling makes millions of small objects, which would start a collection after every 700.
gc.set_threshold(50_000)


@pytest.fixture
def no_report(monkeypatch):
    """A batch without its figures, which take longer than the rest of a small one."""
    from napari_diffusivity.workflow.batch import reporting

    def write_figures(*arguments):
        for path in arguments[-2:]:
            path.write_text("figure")

    monkeypatch.setattr(reporting, "write_figures", write_figures)


@pytest.fixture(autouse=True)
def quick_garbage_collection():
    """Keep what earlier tests left alive out of later garbage collections.

    napari collects at each removal of a layer, and a report at each page. With numba's compiled
    code in memory, each of those would take most of a second.
    """
    gc.freeze()
    yield
    gc.collect()
