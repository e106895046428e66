import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_diffusivity as nd
from support import CALIBRATION, INPUTS, assert_expected, clean

CLEAN = (INPUTS / "same_clean.csv").read_text()


def rows_of(tool):
    """The clean tracks as that tool would write them, with extra text."""
    table = clean()
    lengths = ["y", "x", "y_err", "x_err"]
    if tool == "trackpy":
        head = [["particle", "frame", "y", "x", "ep_y", "ep_x"]]
    elif tool == "ThunderSTORM":
        table[lengths] = (table[lengths] * 100).round(1)
        head = [
            ["track.id", "frame", "y [nm]", "x [nm]", "uncertainty_y [nm]", "uncertainty_x [nm]"]
        ]
    else:
        table[lengths] = (table[lengths] / 10).round(4)
        head = [
            ["TRACK_ID", "FRAME", "POSITION_Y", "POSITION_X", "y_err", "x_err"],
            ["Track ID", "Frame", "Y", "X", "Error", "Error"],
            ["", "", "(µm)", "(µm)", "(µm)", "(µm)"],
        ]
    body = table.astype(object).assign(remark="Zelle; ä, 1").to_numpy().tolist()
    return [[*row, "" if n else "remark"] for n, row in enumerate(head)], body


@given(
    tool=st.sampled_from(["trackpy", "TrackMate", "ThunderSTORM"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    case=st.sampled_from([str, str.lower, str.upper]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Cell 3, x and y against frame"], []], [["Date", "2026", "12"]]]),
    padding=st.sampled_from(["", " "]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    blanks=st.lists(st.tuples(st.integers(0, 36), st.sampled_from([0, 7])), max_size=3),
)
def test_any_way_of_saving(
    tmp_path_factory,
    tool,
    encoding,
    separator,
    decimal,
    case,
    ending,
    title,
    padding,
    quoting,
    blanks,
):
    head, body = rows_of(tool)
    body = [[f"{padding}{cell}{padding}".replace(".", decimal) for cell in row] for row in body]
    for at, width in blanks:
        body.insert(at, [""] * width)
    head[0] = [padding + case(name) for name in head[0]]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([*title, *head, *body])
    path = tmp_path_factory.mktemp("saved") / "tracks.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    tracks = nd.load(path, **CALIBRATION)
    assert_expected(tracks)
    assert set(tracks.features[case("remark")].str.strip()) == {"Zelle; ä, 1"}


@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.booleans())
def test_damage_gives_tracks_or_a_clear_error(tmp_path_factory, at, noise, cut):
    path = tmp_path_factory.mktemp("damaged") / "tracks.csv"
    path.write_bytes(CLEAN[:at].encode() + noise + (b"" if cut else CLEAN[at:].encode()))
    try:
        outcome = np.isfinite(nd.load(path, sigma=0.3).position).all()
    except nd.InputError as error:
        outcome = "Error:" not in str(error)
    assert outcome


def requoted(line):
    return '"' + ",".join(f'""{cell}""' for cell in line.split(",")) + '"'


LINES = CLEAN.splitlines()
FORMS = {
    "blanks": [line.replace(",", "   ") for line in LINES],
    "commented header": ["# made by hand", "# " + LINES[0], *LINES[1:]],
    "separator hint": ["sep=,", *LINES],
    "re-quoted header": [requoted(LINES[0]), *LINES[1:]],
    "re-quoted rows": list(map(requoted, LINES)),
    "trailing separators": [LINES[0], *(line + "," for line in LINES[1:])],
    "R's row names": [LINES[0], *(f"{n},{line}" for n, line in enumerate(LINES[1:]))],
    "footer": [*LINES, "", "Exported by the tracker"],
    "padded footer": [*LINES, "Total,,,,,"],
    "totals": [*LINES, "Total,290,7000.5,8000.5,12.5,19.5", "Mean,8.1,200.5,220.5,0.3,0.5"],
    "optional last cell": [LINES[0] + ",note", LINES[1] + ",first", *LINES[2:]],
    "cell of two lines": [LINES[0] + ",note", *(line + ',"a\nb"' for line in LINES[1:])],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    path = tmp_path / "tracks.txt"
    path.write_text("\n".join(FORMS[form]) + "\n")
    assert_expected(nd.load(path, **CALIBRATION))


@pytest.mark.parametrize(
    ("group", "decimal"), [(",", "."), (".", ","), ("\u202f", ","), ("'", ".")]
)
def test_thousands_separators(tmp_path, group, decimal):
    head, body = rows_of("ThunderSTORM")
    marks = str.maketrans({",": group, ".": decimal})
    rows = [
        [row[0], *(f"{n:,}".translate(marks) for n in (row[1] + 995, *row[2:6]))] for row in body
    ]
    path = tmp_path / "tracks.csv"
    pd.DataFrame(rows, columns=head[0][:6]).to_csv(path, sep=";", index=False)
    assert_expected(nd.load(path, frame_interval=0.02))


@pytest.mark.parametrize(
    "ids", [["007", "07", "7"], ["1.1", "1.10", "1.100"], [str(2**60 + n) for n in range(3)]]
)
def test_ids_are_never_merged(tmp_path, ids):
    path = tmp_path / "tracks.csv"
    table = clean().assign(track_id=np.array(ids)[clean()["track_id"] - 1])
    path.write_text(table.to_csv(index=False) + ",0,1,1,1,1\n")
    tracks = nd.load(path, **CALIBRATION)
    assert_expected(tracks)
    assert list(map(str, tracks.track_id)) == ids


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (CLEAN[:-14].encode(), "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        ((CLEAN + CLEAN).encode(), "repeats the header"),
        ((CLEAN + CLEAN).replace(",", " ").encode(), "repeats the header"),
        (CLEAN.replace("192.572", "192,572").encode(), "Line 3 has 7 values"),
        (b"track_id\tframe\ty\tx\n1\t0\t1,234\t2,345\n1\t1\t1,334\t2,445\n", "thousands"),
        (b"1,0,2.5,3.5\n1,1,2.6,3.6\n", "column names"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text table"),
        (b"x,y,frame" + b",a" * 6000 + b"\n" + b"1," * 6002 + b"1\n", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_name_the_cause(tmp_path, content, cause):
    path = tmp_path / "tracks.csv"
    path.write_bytes(content)
    with pytest.raises(nd.InputError, match=cause):
        nd.load(path)
