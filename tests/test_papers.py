"""Each paper's protocol opens on that paper's results. benchmarks/papers.py has the figures."""

import pytest

from benchmarks.papers import Figure, row
from nocistation import open_session


@pytest.fixture
def paper(library_session):
    return lambda protocol: open_session(library_session(protocol))


def latencies(average, *peaks):
    return [average["peaks"][name]["latency_ms"] for name in peaks]


@pytest.mark.long
def test_graded_laser_grows_with_the_rating(paper):
    session = paper("graded-laser")
    weak, strong = session.average("hand 1"), session.average("hand 3")
    assert latencies(strong, "N250", "P300", "N400") == pytest.approx([250, 300, 400], rel=0.08)
    assert 1.4 < strong["quality"]["peak_to_peak_uv"] / weak["quality"]["peak_to_peak_uv"] < 2.6


@pytest.mark.long
def test_pain_oddball_has_nine_waves_four_of_them_flagged_and_three_latencies(paper):
    found = paper("pain-oddball").analyze("difference", options={"filters": [["0 Hz", "15 Hz"]]})
    waves, measures = found["values"]["waves"], found["measures"]
    assert [name[-1] for name in waves] == list("123456789")
    assert [name[-1] for name in waves if waves[name]["caution"]] == list("1678")
    means = [measures[name]["mean_latency_ms"] for name in ("Intensity", "Pain", "P300")]
    assert means == pytest.approx([210, 306, 496], rel=0.15)
    alike = measures["Pain and P300"]
    assert alike["within_desmedt_z"] > alike["between_desmedt_z"]


@pytest.mark.long
def test_steady_state_laser_is_a_delta_at_the_vertex_and_later_from_the_foot(paper):
    found = paper("steady-state-laser").analyze("steady-state", options={"dipole": False})["values"]
    for side in ("left", "right"):
        hand, foot = found[f"{side} hand Aδ"], found[f"{side} foot Aδ"]
        assert hand["power_uv2"] > 100 > 1 > abs(found[f"{side} hand C"]["power_uv2"])
        assert max(hand["channels_power_uv2"], key=hand["channels_power_uv2"].get) == "Cz"
        assert 20 <= foot["latency_ms"] - hand["latency_ms"] <= 50


@pytest.mark.parametrize(("side", "opposite"), [("left", "P4"), ("right", "P3")])
@pytest.mark.long
def test_steady_state_touch_is_read_over_the_opposite_parietal_area(paper, side, opposite):
    condition = f"{side} wrist 6 Hz"
    found = paper("steady-state-touch").analyze("steady-state", condition, {"dipole": False})
    line = found["values"][condition]
    powers = line["channels_power_uv2"]
    assert max(powers, key=powers.get) in (opposite, f"C{opposite}")
    assert line["power_uv2"] == powers[opposite] > 2


@pytest.mark.long
def test_lance_takes_out_blinks_and_compares_each_lance_with_the_sham(paper):
    found = paper("lance").analyze("time-frequency", options={"draws": 0})
    compared = {each["of"] for each in found["values"]["comparisons"]}
    assert {"lance [A] − sham", "lance [B] − sham"} <= compared
    assert found["recipe"]["eyes"] == "ica"
    assert not any("no eye correction" in caution for caution in found["cautions"])


@pytest.mark.long
def test_rodent_laser_checks_its_electrodes_drops_artefacts_and_shares_a_reference(paper):
    session = paper("rodent-laser")
    awake = session.average("awake")
    assert latencies(awake, "N45", "N78", "N240") == pytest.approx([45.5, 78, 240.5], rel=0.1)
    assert {"chewing", "spindle"} <= {each["reason"].split(":")[0] for each in awake["rejected"]}
    assert session.average("electrode check")["quality"]["response"] == "present"
    asked = {"segments": ["awake EEG"], "references": ["recorded", "wilson"], "maps": []}
    rest = session.analyze("ongoing", options=asked)["measures"]["awake EEG"]
    assert rest["correlation_recorded"] == pytest.approx(0.72, abs=0.05)
    assert rest["correlation_wilson"] == pytest.approx(0, abs=0.15)


@pytest.mark.long
def test_contact_heat_is_later_than_a_laser(paper):
    average = paper("contact-heat").average("forearm")
    assert latencies(average, "N2", "P2") == pytest.approx([305, 425], rel=0.08)
    assert average["quality"]["response"] == "present"


@pytest.mark.parametrize(
    ("unit", "published", "true", "found", "missed"),
    [
        ("ms", 250, 245, 259, False),
        ("ms", 250, 245, 261, True),
        ("ms", 250, 270, 270, True),  # it came back, but is not the paper's
        ("ms", 250, 250, None, True),
        ("µV", None, -10, -11.9, False),
        ("µV", None, -10, -7.9, True),
        ("µV", None, -10, 10, True),
    ],
)
def test_the_benchmark_tells_a_miss(unit, published, true, found, missed):
    assert row([Figure("N", unit, published, true, found)])[1] == missed
