import json

import pytest
import typer

from napari_diffusivity.cli import app
from napari_diffusivity.cli.help import SHARED_HEADINGS
from napari_diffusivity.cli.options import SHARED
from support import FLAGS, SAME, command

COMMANDS = typer.main.get_command(app).commands


def words(text):
    return "".join(text.split())


def test_no_description_is_cut_short():
    listing = words(command("--help").stdout)
    assert [name for name, each in COMMANDS.items() if words(each.help) not in listing] == []


@pytest.mark.parametrize("name", ["estimate", "spectrum", "batch"])
def test_every_option_is_listed_under_a_heading(name):
    page = command(name, "--help").stdout
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert [each.name for each in options if each.opts[0] not in page] == []
    assert "--exposure" in page.split("Calibration:")[1].split("Selection:")[0]
    assert set(SHARED) <= {name for names in SHARED_HEADINGS.values() for name in names}


def test_arguments_keep_their_help():
    page = words(command("batch", "--help").stdout)
    assert words("Each subfolder is a condition. [required]") in page


def test_the_headline_comes_first_and_the_export_has_its_methods_and_width(tmp_path):
    from imageio.v3 import imread

    outputs = ("-o", tmp_path / "D.csv", "--figure", tmp_path / "D.png", "--figure-width", 1)
    said = command("pooled", SAME[0], *FLAGS, *outputs, "--no-checks").stderr
    saved = json.loads((tmp_path / "D.json").read_bytes())
    assert said.splitlines()[0] == saved["summary"][0]
    assert "Relich" in saved["methods"]
    assert imread(tmp_path / "D.png").shape[1] == pytest.approx(85 / 25.4 * 300, abs=1)
