import numpy as np
import pytest

RAMP = np.arange(400) - 200


@pytest.fixture
def edf(tmp_path):
    """Writes records of 1 s at 100 Hz, in which one digit is one of the signal's unit."""

    def write(signals, lists=(), *, kind="", records=None, record_s=1, suffix=".edf"):
        width = 3 if suffix == ".bdf" else 2
        labels = [label for label, _, _ in signals] + ["EDF Annotations"] * bool(lists)
        count, held = len(labels), len(signals[0][2]) // 100

        def fields(values, size):
            return b"".join(str(value).encode().ljust(size) for value in values)

        header = b"\xffBIOSEMI" if suffix == ".bdf" else fields([0], 8)
        header += fields(["X", "X"], 80) + fields(["01.01.20", "00.00.00", 256 * (count + 1)], 8)
        header += fields([kind], 44) + fields([records or held, record_s], 8) + fields([count], 4)
        header += fields(labels, 16) + fields([""] * count, 80)
        header += fields([unit for _, unit, _ in signals] + [""] * bool(lists), 8)
        header += fields(([-32768] * count + [32767] * count) * 2, 8) + fields([""] * count, 80)
        header += fields([100] * count, 8) + fields([""] * count, 32)
        body = b""
        for record in range(held):
            for _, _, values in signals:
                part = np.array(values[record * 100 :][:100], "<i4")
                body += part.view("u1").reshape(-1, 4)[:, :width].tobytes()
            body += lists[record].ljust(100 * width, b"\0") if lists else b""
        (tmp_path / f"rec{suffix}").write_bytes(header + body)
        return tmp_path / f"rec{suffix}"

    return write


@pytest.mark.parametrize(
    ("unit", "scale"), [("uV", 1), ("µV", 1), ("UV", 1), ("mV", 1e3), ("nV", 1e-3), ("", 1)]
)
def test_units_that_mne_would_take_for_volts(edf, imported, unit, scale):
    session = imported(edf([("Cz", unit, RAMP), ("Skin", "degC", RAMP)]))
    np.testing.assert_allclose(session.signal, [RAMP * scale, RAMP], rtol=1e-6)
    assert [(c.kind, c.unit) for c in session.montage.channels] == [
        ("eeg", "µV"),
        ("other", "degC"),
    ]


def test_a_pause_in_edf_plus_d_is_a_gap_and_later_markers_stay_aligned(edf, imported):
    lists = [b"+0\x14\x14\0", b"+1\x14\x14\0+1.5\x14a\x14\0", b"+10\x14\x14\0"]
    lists += [b"+11\x14\x14\0+11.25\x14b\x14\0+5\x14in the pause\x14\0"]
    session = imported(edf([("Cz", "uV", RAMP)], lists, kind="EDF+D"))
    assert session.segments == [(0, 200), (1000, 1200)]
    assert session.markers == [(150, "a"), (1125, "b")]
    assert [(gap.from_s, gap.to_s) for gap in session.gaps] == [(2, 10)]
    assert "1 marker outside the signal" in session.warnings


def test_markers_in_a_legacy_code_page(edf, imported):
    file = edf([("Cz", "uV", RAMP[:100])], [b"+0\x14\x14\0+0.5\x14\xe1\xee\xeb\xfc\x14\0"])
    assert "--encoding" in imported(file).warnings
    assert imported(file, encoding="cp1251").markers == [(50, "боль")]


def test_status_bits_are_no_markers(edf, imported, small_blocks):
    status = np.zeros(800, int)
    status[50:60], status[298:303], status[600:602] = 7, 200, 7
    status[100:] += 1 << 16
    status[500:] += 1 << 20
    signals = [("Cz", "uV", np.arange(800)), ("Status", "Boolean", status)]
    session = imported(edf(signals, suffix=".bdf"))
    assert session.markers == [(50, "7"), (298, "200"), (600, "7")]
    assert (session.montage.names, session.warnings) == (["Cz"], "")


def test_a_recording_that_was_never_closed(edf, imported):
    session = imported(edf([("Cz", "uV", RAMP)], records=-1))
    assert session.segments == [(0, 400)]
    assert "read all 4" in session.warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"records": 80_000}, "promises 16,000,512 bytes and it holds 1,312"),
        ({"records": 99_999_999}, "allowed: up to 24 h"),
        ({"record_s": 0.001}, "100000 Hz; allowed"),
        ({"record_s": 0}, "no length"),
    ],
)
def test_bad_headers(edf, refused, settings, message):
    assert message in refused(edf([("Cz", "uV", RAMP)], **settings))


def test_too_many_channels(edf, refused):
    signals = [(f"E{number}", "uV", RAMP[:100]) for number in range(513)]
    assert "513 channels; allowed: 1 to 512" in refused(edf(signals))


def test_bdf_under_the_name_of_edf(edf, refused):
    file = edf([("Cz", "uV", RAMP)], suffix=".bdf")
    assert "rename it to .bdf" in refused(file.rename(file.with_suffix(".edf")))


@pytest.mark.parametrize("records", [-1, 10])
def test_what_a_crash_leaves_is_recovered(edf, imported, records):
    file = edf([("Cz", "uV", RAMP)], records=records)
    file.write_bytes(file.read_bytes()[:-7])
    session = imported(file)
    np.testing.assert_allclose(session.signal[0], RAMP[:300], rtol=1e-6)
    assert "cut short: read its 3 whole records" in session.warnings


def test_age_sex_and_date_come_from_the_header_and_the_name_does_not(edf, imported):
    file = edf([("Cz", "uV", RAMP)])
    content = file.read_bytes()
    file.write_bytes(content[:8] + b"H-77 F 02-MAY-1951 Surname".ljust(80) + content[88:])
    header = imported(file).header
    assert (header.participant.age_years, header.participant.sex) == (68, "female")
    assert (header.participant.code, header.started_at[:10]) == ("rec", "2020-01-01")
