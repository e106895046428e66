import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import napari_diffusivity as nd
from napari_diffusivity.workflow.batch import executors
from support import CALIBRATION, FLAGS, as_frame, camera, command

N_FILES, N_TRACKS = 8, 600
LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
ASKING = (*FLAGS, "--ask", "populations", "--ask", "check")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("experiment")
    for index in range(N_FILES):
        condition, D = ("control", 0.1) if index % 2 else ("treated", 0.3)
        (root / condition).mkdir(exist_ok=True)
        table = as_frame(camera(N_TRACKS, 8, D, seed=index))
        # Without errors they are fitted, which is slow enough to interrupt.
        table.iloc[:, : 6 if index == 1 else 4].to_csv(
            root / condition / f"cell{index}.csv", index=False
        )
    (root / "treated" / "broken.csv").write_text("track_id,frame,y,x\n")
    return root


def tables(out):
    return {str(path.relative_to(out)): path.read_bytes() for path in out.rglob("*.csv")}


@pytest.fixture(scope="module")
def serial(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    return out, command("batch", folder, "-o", out, *ASKING)


def test_one_broken_file_spares_the_rest(folder, serial):
    out, result = serial
    assert result.exit_code == 1
    assert "Error in treated/broken.csv" in result.stderr
    summary = pd.read_csv(out / "summary.csv", index_col="file")
    assert summary["error"].dropna().str.contains("no rows").to_dict() == {
        "treated/broken.csv": True
    }
    tracks = nd.load(folder / "control/cell1.csv", **CALIBRATION)
    assert summary["D"]["control/cell1.csv"] == pytest.approx(nd.estimate_pooled(tracks)["D"][0])
    combined = pd.read_csv(out / "combined.csv")
    assert len(combined) == N_FILES * N_TRACKS
    np.testing.assert_allclose(
        combined["D"][combined["file"] == "control/cell1.csv"], nd.estimate(tracks)["D"]
    )
    comparison = pd.read_csv(out / "comparison.csv").iloc[0]
    assert (comparison["n_files"], comparison["p_value"] < 1e-3) == (4, True)
    assert comparison["ratio"] == pytest.approx(3, rel=0.1)
    assert (out / "files.png").exists()


def test_only_what_changed_is_done_again(folder, serial, tmp_path, no_report):
    inputs, out = (
        shutil.copytree(folder, tmp_path / "in"),
        shutil.copytree(serial[0], tmp_path / "in/out"),
    )
    assert f"{N_FILES} kept" in command("batch", inputs, "-o", out, *FLAGS).stderr
    with (inputs / "control/cell3.csv").open("a") as file:
        file.write("9999,0,1,1\n")
    (out / "tables/control/cell5.csv").write_text("cut sh")
    assert f"{N_FILES - 2} kept" in command("batch", inputs, "-o", out, *FLAGS).stderr
    assert " 0 kept" in command("batch", inputs, "-o", out, *FLAGS, "--sigma", "0.03").stderr


def start(folder, out, *flags):
    """A run in a process of its own, once it has finished its first file."""
    arguments = ["-m", "napari_diffusivity", "batch", folder, "-o", out, *ASKING, *flags]
    run = psutil.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL)
    while not any(out.glob("tables/*/cell*.json")):
        assert run.poll() is None
        time.sleep(0.01)
    assert not (out / "summary.csv").exists()
    return run


def test_two_jobs_survive_the_death_of_a_worker(folder, serial, tmp_path):
    run = start(folder, tmp_path, "--jobs", "2")
    run.children()[0].kill()
    assert run.wait(120) == 1
    assert tables(tmp_path) == tables(serial[0])


def test_a_killed_run_leaves_no_workers_and_resumes(folder, serial, tmp_path, no_report):
    run = start(folder, tmp_path, "--jobs", "2")
    workers = run.children()
    run.kill()
    run.wait()
    alive = psutil.wait_procs(workers, timeout=8)[1]
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert " 0 kept" not in command("batch", folder, "-o", tmp_path, *ASKING).stderr
    assert tables(tmp_path) == tables(serial[0])


def test_a_dask_cluster_that_loses_a_worker(folder, serial, tmp_path):
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster:
        run = start(folder, tmp_path, "--scheduler", cluster.scheduler_address)
        psutil.Process(cluster.workers[0].pid).kill()
        assert run.wait(120) == 1
    assert tables(tmp_path) == tables(serial[0])


def test_a_sample_sheet(folder, tmp_path, no_report):
    sheet = tmp_path / "samples.csv"
    sheet.write_text("File;Condition\ncell1;=wt\ncontrol/cell3.csv;=wt\ncell5.csv;ko\n", "utf-16")
    arguments = (
        "batch",
        folder,
        "--pattern",
        "cell[1357].csv",
        "--sigma",
        "0.3",
        "--samples",
        sheet,
    )
    result = command(*arguments, "-o", tmp_path / "out")
    assert (result.exit_code, "1 file with no condition" in result.stderr) == (0, True)
    for name in ("summary.csv", "combined.csv"):
        assert set(pd.read_csv(tmp_path / "out" / name)["condition"].dropna()) == {"'=wt", "ko"}
    sheet.write_text("file,condition\ncell99,ko\n")
    assert "'cell99', which is not an input" in command(*arguments, "-o", tmp_path / "out").stderr


def test_results_never_land_on_the_inputs(folder):
    assert "must not be" in command("batch", folder, "-o", folder).stderr


def test_a_cluster_with_no_workers_left_is_reported(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE_SECONDS", 0.5)
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as cluster:
        lose_all = partial(cluster.scale, 0)
        with pytest.raises(nd.InputError, match="lost all its workers"):
            list(
                executors.run_tasks(time.sleep, [0.3] * 99, 1, cluster.scheduler_address, lose_all)
            )


def test_workers_do_not_run_the_users_script_again(folder, tmp_path):
    (tmp_path / "script.py").write_text(
        "import napari_diffusivity as nd\n"
        "open('runs', 'a').write('x')\n"
        f"found = nd.run_batch({str(folder)!r}, 'out', pattern='cell1.csv', jobs=2)\n"
        "assert found.summary['D'].count() == 1\n"
    )
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "runs").read_text() == "x"
