import doctest
import re
import shlex
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import napari_diffusivity as nd
from support import ROOT, as_frame, camera, command, write_cells

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_python_examples_run_and_cover_the_public_names():
    page = ROOT / "docs/reference/python.md"
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (outcome.failed, outcome.attempted > 20) == (0, True)
    assert [name for name in nd.__all__ if name not in page.read_text(encoding="utf-8")] == []


def test_the_command_line_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    origin = np.random.default_rng(0).uniform(0, 30, (40, 2))
    table = as_frame(camera(40, 30, 0.2, origin=origin))
    table.to_csv("tracks.csv", index=False)
    write_cells(Path("cells"), "a/1.csv", "a/2.csv", "b/3.csv")
    table.drop(columns="track_id").to_csv("localizations.csv", index=False)
    Path("samples.csv").write_text("file,condition\n1.csv,control\n2.csv,drug\n3.csv,drug\n")
    pages = [ROOT / "docs/reference" / name for name in ("command-line.md", "batches.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    examples = re.findall(r"^\$ diffusivity (.*)", text, re.MULTILINE)
    assert len(examples) >= 10
    for example in examples:
        result = command(*shlex.split(example))
        assert result.exit_code == 0, f"{example}: {result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^::: napari_diffusivity\.(\w+)$", page, re.MULTILINE)) == set(
        nd.__all__
    )


def test_the_help_button_shows_the_current_tutorial():
    shipped = files("napari_diffusivity") / "tutorial.md"
    assert shipped.read_bytes() == (ROOT / "docs/tutorial.md").read_bytes()


def test_the_pages_that_users_read_through_stay_short():
    pages = [ROOT / "README.md", ROOT / "docs/tutorial.md", ROOT / "docs/guide.md"]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) < 7000
