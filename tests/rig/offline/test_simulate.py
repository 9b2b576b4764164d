from statistics import median

import pytest

from benchmarks.recovery import TARGETS, measure
from nocistation import NocistationError, open_session, simulate
from tests.support.bench import FILES, SHORT, edited


def test_one_seed_gives_one_trial_table(simulated, tmp_path):
    trials = open_session(simulated).trials()
    assert simulate("clinical-lep", tmp_path / "same", seed=2).trials() == trials
    short = [simulate(FILES / "short.toml", tmp_path / str(n), seed=n).trials() for n in (1, 2)]
    assert short[0] != short[1]


def test_the_true_values_are_recovered():
    errors = measure(seeds=3)
    assert {
        name: median(map(abs, errors[name])) <= limit for name, limit in TARGETS.items()
    } == dict.fromkeys(TARGETS, True)


def test_neuropathy_has_no_response_from_the_feet(tmp_path):
    session = simulate("clinical-lep", tmp_path / "s", seed=1, person="neuropathy")
    snr = {
        site: session.average(site)["quality"]["snr"] for site in session.summary()["conditions"]
    }
    assert min(snr["left hand"], snr["right hand"]) > 2.5
    assert max(snr["left foot"], snr["right foot"]) < 1.8


def test_restless_loses_trials_to_blinks(tmp_path):
    conditions = simulate(
        FILES / "short.toml", tmp_path / "s", seed=1, person="restless"
    ).summary()["conditions"]
    assert sum(condition["rejected"].get("blink", 0) for condition in conditions.values()) >= 2


def test_insensitive_reaches_no_threshold_and_gets_no_block(tmp_path):
    summary = simulate("clinical-lep", tmp_path / "s", seed=1, person="insensitive").summary()
    assert {(t["value"], t["reason"]) for t in summary["thresholds"].values()} == {
        (None, "ceiling reached")
    }
    assert (summary["status"], summary["conditions"]) == ("completed", {})


def test_a_pause_ends_a_simulation_as_stopped_with_its_reason(tmp_path):
    (tmp_path / "p.toml").write_text(edited(SHORT, ("times = 1.25", "times = 3")))
    summary = simulate(tmp_path / "p.toml", tmp_path / "s", seed=1).summary()
    assert summary["status"] == "stopped"
    assert "refused" in summary["reason"]


def test_a_person_can_be_a_file_and_a_bad_one_leaves_nothing(tmp_path):
    person = tmp_path / "slow.toml"
    person.write_text("n2_ms = 300\np2_ms = 450\nindividuality = 0\nbackground_uv = 1")
    session = simulate(FILES / "short.toml", tmp_path / "s", seed=1, person=person)
    assert session.average("hand")["peaks"]["N2"]["latency_ms"] == pytest.approx(300, abs=20)
    person.write_text("n2ms = 300")
    with pytest.raises(NocistationError, match="did you mean 'n2_ms'"):
        simulate("clinical-lep", tmp_path / "t", person=person)
    assert not (tmp_path / "t").exists()


def test_the_recording_goes_on_as_far_as_a_fir_filter_reaches(tmp_path):
    """At 7 Hz, 825 ms beyond the epoch; a Butterworth filter needs under half of that."""
    (tmp_path / "p.toml").write_text(
        f'{SHORT}\n[analysis]\nfilter = "fir"\nband = ["0 Hz", "7 Hz"]'
    )
    session = simulate(tmp_path / "p.toml", tmp_path / "s", seed=1)
    after_s = session.summary()["recording"]["seconds"] - session.trials()[-1]["onset_s"]
    assert after_s >= 1 + 0.825 + 0.2
