import configparser
import os
import shutil
import subprocess
import sys
import tomllib

from support import ROOT


def test_a_wheel_installed_elsewhere_has_the_plugin_and_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", site, source], check=True, capture_output=True)
    shutil.rmtree(source)

    def python(*arguments):
        env = os.environ | {"PYTHONPATH": str(site), "QT_QPA_PLATFORM": "offscreen"}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, env=env, text=True
        )

    find = "from npe2 import PluginManifest as M; m = M.from_distribution('napari-diffusivity'); "
    assert python("-c", find + "print(m._source_file)").startswith(str(site))
    python("-m", "napari_diffusivity", "demo")
    assert (tmp_path / "diffusivity_demo.png").exists()


def test_the_oldest_environment_pins_every_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra, needed in project["optional-dependencies"].items():
        if extra not in ("test", "lint", "docs", "peers"):
            requirements += [each for each in needed if not each.startswith(("napari[", "napari-"))]
    tox = configparser.ConfigParser()
    tox.read(ROOT / "tox.ini")
    pinned = set(tox["testenv:oldest"]["deps"].split()) - {"PySide6-Essentials"}
    assert {each.replace(">=", "==") for each in requirements} == pinned
