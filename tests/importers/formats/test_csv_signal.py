from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from nocistation.model.signal import Channel

ROWS = 1000
WAVE = np.round(20 * np.sin(np.arange(ROWS) / 7), 3)
TIME_S = np.arange(ROWS) / 250
MARKS = [1 if row == 300 else 0 for row in range(ROWS)]


@pytest.fixture
def table(tmp_path):
    def write(columns, name="rec.csv", delimiter=","):
        rows = [columns, *zip(*columns.values(), strict=True)]
        text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("heading", "times", "rate_hz"),
    [
        ("time", TIME_S, 250),
        ("Timestamps", np.round(1.7e9 + np.arange(ROWS) / 256.03, 3), 256),
        ("time", np.round(np.arange(ROWS) / 1024, 3), 1024),
        ("time", np.round(TIME_S, 2), 250),
        ("time", np.arange(ROWS) // 12 * 12 / 250, 250),
        ("time", np.arange(ROWS) * 4, 250),
        ("Time [ms]", np.arange(ROWS) * 0.05, 20_000),
        ("time_ms", np.arange(ROWS) * 2, 500),
        ("t (s)", np.arange(ROWS) / 10, 10),
        ("time", np.arange(ROWS) / 173, 173),
        ("time", [datetime.fromisoformat("2024-01-01") + timedelta(0, s) for s in TIME_S], 250),
    ],
)
def test_the_rate_comes_from_the_time_column(table, imported, heading, times, rate_hz):
    session = imported(table({heading: times, "Cz": WAVE, "marker": MARKS}))
    assert (session.montage.rate_hz, session.segments) == (rate_hz, [(0, ROWS)])
    assert session.markers == [(300, "1")]


def test_a_given_rate(table, imported, refused):
    untimed = table({"": range(ROWS), "Cz": WAVE, "Trigger": MARKS}, "REC.TSV", "\t")
    assert "--rate" in refused(untimed)
    assert imported(untimed, rate_hz=512).montage.names == ["Cz"]
    session = imported(table({"time": TIME_S, "Cz": WAVE, "marker": MARKS}), rate_hz=500)
    assert session.montage.rate_hz == 500
    assert "imply 250 Hz" in session.warnings


def test_a_time_column_that_may_count_samples(table, imported):
    assert "--rate" in imported(table({"time": range(ROWS), "Cz": WAVE, "marker": MARKS})).warnings


def test_a_pause_is_a_gap_and_a_stray_stamp_is_not(table, imported, small_blocks):
    times = TIME_S + 10 * (np.arange(ROWS) >= 250)
    times[600] -= 0.05
    times[800:812] -= 0.03
    session = imported(table({"time": times, "Cz": WAVE, "marker": MARKS}))
    assert (session.montage.rate_hz, session.segments) == (250, [(0, 250), (2750, 3500)])
    assert session.markers == [(2800, "1")]
    assert [(gap.from_s, gap.to_s) for gap in session.gaps] == [(1, 11)]


def test_a_clock_that_starts_again_is_a_cut(table, imported):
    session = imported(table({"time": TIME_S % 2.8, "Cz": WAVE, "marker": MARKS}))
    assert session.segments == [(0, 700), (700, 1000)]


def test_epochs_one_below_another(table, imported):
    columns = {
        "time": np.tile(np.arange(-50, 200) / 250, 4),
        "condition": np.repeat(["hand", "hand", "foot", "hand"], 250),
        "epoch": np.repeat(range(4), 250),
        "Cz": WAVE,
    }
    session = imported(table(columns))
    assert session.markers == [(50, "hand"), (300, "hand"), (550, "foot"), (800, "hand")]
    assert (session.recipe.epoch_ms, session.montage.names) == ((-200, 796), ["Cz"])
    assert session.average("hand").accepted == 3


def test_markers(table, imported, small_blocks):
    marks = np.array(["0.0"] * ROWS, object)
    marks[10:80], marks[80], marks[81] = "1.0", "2", "1"
    marks[200:204] = "", "NA", "=1+1", "bad"
    marks[300:303] = "left hand"
    session = imported(table({"time": TIME_S, "Cz": WAVE, "Event": marks}))
    assert session.markers == [
        *((10, "1"), (80, "2"), (81, "1")),
        *((202, "=1+1"), (203, "bad"), (300, "left hand")),
    ]


def test_two_marker_columns(table, imported):
    session = imported(table({"time": TIME_S, "Cz": WAVE, "Marker0": MARKS, "Marker1": MARKS}))
    assert session.markers == [(300, "Marker0/1"), (300, "Marker1/1")]


def test_units_in_the_header(table, imported):
    columns = {"Cz (V)": WAVE * 1e-6, "Pz [uV]": WAVE, "Fz_mV": WAVE * 1e-3, "C3 (left)": WAVE}
    columns |= {"EOG_V": WAVE, "probe (°C)": WAVE}
    session = imported(table({"time": TIME_S, **columns, "marker": MARKS}))
    assert session.montage.channels == (
        *(Channel("Cz"), Channel("Pz"), Channel("Fz"), Channel("C3 (left)")),
        *(Channel("EOG_V", "eog"), Channel("probe", "other", "°C")),
    )
    np.testing.assert_allclose(session.signal, [WAVE] * 6, rtol=1e-6)


def test_full_width_brackets_hold_a_unit_too(table, imported):
    session = imported(table({"time": TIME_S, "Cz \uff08mV\uff09": WAVE, "marker": MARKS}))
    np.testing.assert_allclose(session.signal[0], WAVE * 1000, rtol=1e-6)


def test_a_column_of_remarks_is_left_out(table, imported):
    remarks = ["checked", *[""] * (ROWS - 1)]
    session = imported(table({"time": TIME_S, "Cz": WAVE, "marker": MARKS, "Remarks": remarks}))
    assert (session.montage.names, session.segments) == (["Cz"], [(0, ROWS)])
    assert "'Remarks', holds text" in session.warnings


def test_volts_without_a_unit(table, imported, refused):
    file = table({"time": TIME_S, "Cz": 0.02 + WAVE * 1e-6, "marker": MARKS})
    assert "--unit V" in refused(file)
    np.testing.assert_allclose(imported(file, unit="V").signal[0], 20_000 + WAVE, rtol=1e-6)
    assert (
        "--unit mV" in imported(table({"time": TIME_S, "Cz": WAVE / 1e3, "marker": MARKS})).warnings
    )


def test_missing_samples_are_a_gap_and_never_zeros(table, imported, small_blocks):
    wave = WAVE.astype(object)
    wave[:2], wave[290:340], wave[340], wave[341] = "n/a", "", "inf", "1e300"
    session = imported(table({"time": TIME_S, "Cz": wave, "Pz": WAVE, "marker": MARKS}))
    assert session.segments == [(2, 290), (342, ROWS)]
    assert [(gap.from_s, gap.to_s) for gap in session.gaps] == [(0, 0.008), (1.16, 1.368)]
    assert session.average().accepted == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"marker": None}, "has no marker column"),
        ({"Cz": None}, "0 channels"),
        ({"Cz": [*WAVE[:-1], "1.2.3"]}, "line 1001, column 2 (Cz): '1.2.3' is no number"),
        ({"Cz": [*WAVE[:-1], "1,5"]}, "line 1001: 4 values"),
        ({"Cz": ["NA"] * ROWS}, "hold none: Cz"),
        ({"time": ["", *TIME_S[1:]]}, "line 2, column 1 (time): '' is no time"),
        ({"time": [5] * ROWS}, "does not advance"),
        ({"time": np.arange(ROWS) * 0.05}, "its unit is unclear"),
        ({"time": np.arange(ROWS) * 1e-6}, "allowed: 1 to 50000 Hz"),
        ({"time": TIME_S + 1e5 * (TIME_S > 2)}, "allowed: up to 24 h"),
        ({"time": None, "time (min)": TIME_S}, "allowed: s, ms, µs"),
        ({"Marker2": range(1, ROWS + 1)}, "1001 kinds of marker"),
    ],
)
def test_bad_tables(table, refused, changes, message):
    columns = {"time": TIME_S, "Cz": WAVE, "marker": MARKS} | changes
    file = table({name: values for name, values in columns.items() if values is not None})
    refusal = refused(file)
    assert message in refusal
    assert str(file) in refusal


def test_a_header_alone(table, refused):
    assert "holds no signal" in refused(table({"time": [], "Cz": [], "marker": []}))


@pytest.mark.parametrize(
    ("heading", "stamps", "rate_hz"),
    [
        ("time", TIME_S, None),
        ("time", np.round(np.arange(ROWS) / 256, 3), None),
        ("time", np.round(np.arange(ROWS) / 512, 3), None),
        ("time (ms)", np.arange(ROWS), None),
        ("sample", np.arange(ROWS) % 256, 250),
    ],
)
def test_one_lost_row_is_a_gap_and_later_markers_stay(table, imported, heading, stamps, rate_hz):
    columns = {heading: stamps, "Cz": WAVE, "marker": MARKS}
    file = table({name: np.delete(values, 200) for name, values in columns.items()})
    session = imported(file, rate_hz=rate_hz)
    assert (session.segments, session.markers) == ([(0, 200), (201, ROWS)], [(300, "1")])


@pytest.mark.parametrize("true_hz", [995, 1005])
def test_a_clock_a_little_off_its_whole_milliseconds_loses_no_row(table, imported, true_hz):
    times = np.round(np.arange(ROWS) / true_hz, 3)
    assert imported(table({"time": times, "Cz": WAVE, "marker": MARKS})).segments == [(0, ROWS)]


@pytest.mark.parametrize("tail", [b"", bytes(300)])
def test_a_row_that_a_crash_cut_short_is_left_out(table, imported, tail):
    file = table({"time": TIME_S, "Cz": WAVE, "marker": MARKS})
    file.write_bytes(file.read_bytes()[:-5] + tail)
    session = imported(file)
    assert session.segments == [(0, ROWS - 1)]
    assert "cut short in line 1001" in session.warnings


def test_a_recording_in_a_workbook(tmp_path, imported):
    book = openpyxl.Workbook()
    for row in [("time", "Cz", "marker"), *zip(TIME_S[:99], WAVE, MARKS[250:], strict=False)]:
        book.active.append(row)
    book.save(tmp_path / "rec.xlsx")
    session = imported(tmp_path / "rec.xlsx")
    assert (session.montage.rate_hz, session.markers) == (250, [(50, "1")])
    np.testing.assert_allclose(session.signal[0], WAVE[:99], rtol=1e-6)
