import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from napari_diffusivity.io.writing import to_csv, unguard_text
from napari_diffusivity.workflow import diagnosis
from support import FLAGS, SAME, as_frame, camera, command


def test_the_table_comes_before_the_checks(tmp_path, monkeypatch):
    table = as_frame(camera(200, 20, 0.01)).eval("x = x + 0.3 * frame")
    table.to_csv(tmp_path / "in.csv", index=False)
    line, there, run = ("estimate", tmp_path / "in.csv", *FLAGS), [], diagnosis.review_of
    output = tmp_path / "D.csv"
    monkeypatch.setattr(diagnosis, "review_of", lambda *a: there.append(output.exists()) or run(*a))
    assert "drift" in command(*line, "-o", output).stderr
    assert "drift" in " ".join(json.loads((tmp_path / "D.json").read_bytes())["warnings"])
    unchecked = command(*line, "--no-checks")
    assert (there, "Warning" in unchecked.stderr) == ([True], False)
    assert unchecked.stdout == output.read_text()


def test_only_what_the_job_uses_is_imported():
    code = f"""
import sys
from napari_diffusivity.cli import app
app(["estimate", {str(SAME[0])!r}, "--no-checks"], standalone_mode=False)
print({{"matplotlib", "rich", "scipy.optimize", "scipy.spatial", "pint"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@given(
    st.lists(
        st.tuples(
            st.floats(),
            st.integers(-(2**63), 2**63 - 1),
            st.booleans(),
            st.text("a=+'\",\n\r µ", min_size=1),
        ),
        min_size=1,
    )
)
def test_csv_keeps_every_digit_type_and_text(rows):
    table = pd.DataFrame(rows, columns=["D", "id", "best", "name, with comma"])
    to_csv(table, file := io.BytesIO())
    file.seek(0)
    found = pd.read_csv(file, float_precision="round_trip")
    assert not found.iloc[:, 3].str.startswith(("=", "+")).any()
    found.iloc[:, 3] = unguard_text(found.iloc[:, 3])
    pd.testing.assert_frame_equal(found, table, check_exact=True)


def test_csv_of_many_rows_with_gaps():
    table = pd.DataFrame({"a": np.arange(40_000.0), "b": pd.array([1, None] * 20_000, "Int64")})
    table = table.assign(c=pd.Categorical(["x", None] * 20_000), d=None)
    to_csv(table, file := io.BytesIO())
    assert file.getvalue().decode() == table.to_csv(index=False, lineterminator="\n")
