"""Kernels in a small package of their own, so that each process compiles in a moment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from napari_diffusivity.base import compiled

IMPORT = "from package.base.compiled import kernel\n"
CALL = "from package.likelihood.lanes.outer import f\n"


@pytest.fixture
def package(tmp_path):
    root = tmp_path / "package"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(compiled.__file__).parent, root / "base", ignore=ignored)
    (root / "likelihood/lanes").mkdir(parents=True)
    outer = f"{IMPORT}from ..inner import g\n@kernel\ndef f(): return g()"
    (root / "likelihood/lanes/outer.py").write_text(outer)
    write_inner(root, 1)
    return root


def write_inner(package, value):
    (package / "likelihood/inner.py").write_text(f"{IMPORT}@kernel\ndef g(): return {value}")


def run(package, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).strip()


def test_machine_code_is_kept_but_never_outlives_its_source(package):
    """The outer kernel's own file stays as it is, which is all that numba looks at."""
    code = CALL + "print(f(), len(f.stats.cache_hits))"
    assert [run(package, code), run(package, code)] == ["1 0", "1 1"]
    write_inner(package, 22)
    assert run(package, code) == "22 0"


def test_a_cache_that_cannot_be_written_is_done_without(package):
    """Its folder is there at import, but a file takes its place before the first call."""
    block = "import shutil; shutil.rmtree('cache'); open('cache', 'w').close()\n"
    assert run(package, CALL + block + "print(f())") == "1"


def test_a_cache_that_was_cut_short_is_done_without(package):
    run(package, CALL + "f()")
    indices = list((package.parent / "cache").rglob("*.nbi"))
    assert len(indices) == 2
    for index in indices:
        index.write_bytes(index.read_bytes()[:40])
    assert run(package, CALL + "print(f())") == "1"


def test_only_our_own_kernels_are_announced(package):
    code = CALL + (
        "import numba; from package.base.workers import COMPILING\n"
        "COMPILING.on_first = lambda: print('compiling')\n"
        "print(numba.njit(lambda: 5)()); print(f(), COMPILING.depth)"
    )
    assert run(package, code).split("\n") == ["5", "compiling", "1 0"]
