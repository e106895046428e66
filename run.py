"""Set up and run from a checkout, with nothing but Python.

python3 run.py demo          install into .venv and open the demo
python3 run.py test [...]    run every check; further arguments go to tox
"""

import ctypes.util
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
QT_PACKAGES = (
    *("libgl1", "libegl1", "libgl1-mesa-dri", "libglx-mesa0", "libdbus-1-3", "libfontconfig1"),
    *("libxkbcommon-x11-0", "libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1"),
    *("libxcb-randr0", "libxcb-render-util0", "libxcb-shape0", "libxcb-xfixes0"),
    *("libxcb-xinerama0", "libxcb-xinput0", "fonts-dejavu-core"),
)


def call(*command: object) -> None:
    if status := subprocess.call([str(part) for part in command]):
        sys.exit(status)


def install(requirement: str) -> None:
    """Install into .venv, unless that was done for this pyproject.toml already."""
    digest = hashlib.sha256(requirement.encode() + (ROOT / "pyproject.toml").read_bytes())
    stamp = VENV / f"installed-{digest.hexdigest()[:12]}"
    if stamp.exists():
        return
    if not any(VENV.glob("installed-*")) and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Python's venv module is missing. On Debian: sudo apt-get install python3-venv")
    print(f"Installing into {VENV}. The first time takes a few minutes.", flush=True)
    editable = ["--editable"] if requirement.startswith(str(ROOT)) else []
    call(
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        *editable,
        requirement,
    )
    stamp.touch()


def missing_packages(names: list[str]) -> list[str]:
    def installed(name: str) -> bool:
        query = ["dpkg-query", "--show", "--showformat=${Status}", name]
        return b"ok installed" in subprocess.run(query, capture_output=True).stdout

    missing = [name for name in names if not installed(name)]
    # This package's name differs between releases, and apt knows it by this one on all.
    return missing if ctypes.util.find_library("glib-2.0") else [*missing, "libglib2.0-0"]


def provide_screen_libraries() -> None:
    """On Debian, install Xvfb and what Qt needs if we may, or else say how."""
    if not shutil.which("dpkg-query"):
        return
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    missing = missing_packages([*QT_PACKAGES, *([] if has_screen else ["xvfb", "xauth"])])
    if not missing:
        return
    prefix = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    may_install = not prefix or (
        shutil.which("sudo")
        and not subprocess.run([*prefix, "true"], capture_output=True).returncode
    )
    if has_screen or not may_install:
        line = f"sudo apt-get update && sudo apt-get install {' '.join(missing)}"
        print(f"The viewer tests need system packages. Run:\n\n    {line}\n", file=sys.stderr)
        if not has_screen:
            sys.exit(1)
        return
    apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    call(*apt, "update")
    call(*apt, "install", "--yes", "--no-install-recommends", *missing)


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("napari-diffusivity needs Python 3.11 or later.")
    if arguments == ["demo"]:
        install(f"{ROOT}[all]")
        call(PYTHON, "-m", "napari_diffusivity", "demo")
    elif arguments[:1] == ["test"]:
        provide_screen_libraries()
        install("tox>=4.21")
        call(PYTHON, "-m", "tox", "-c", ROOT / "tox.ini", *arguments[1:])
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(sys.argv[1:])
