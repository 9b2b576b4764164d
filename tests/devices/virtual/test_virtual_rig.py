from statistics import mean

import numpy as np
import pytest
from scipy import signal, stats

from nocistation.devices.virtual.participant import VirtualParticipant
from nocistation.devices.virtual.person import Person
from nocistation.devices.virtual.scalp import Scalp
from nocistation.engine.signal_quality.channels import channel_states
from nocistation.model.question import Question
from nocistation.model.signal import Channel, Montage
from nocistation.model.stimulus import Stimulus

NAMES = ["Fz", "Cz", "Oz", "T7", "T8", "EOG"]
CALM = {"blinks_per_min": 0, "muscle_per_min": 0}


def eeg(seconds, evoked=(), faults=None, **person):
    return Scalp(Person(**person), [1], NAMES, 500, faults or {}).read(0, seconds * 500, 0, evoked)


def pulse(joules, site="left hand"):
    return Stimulus("laser", joules, "J", 0.004, site)


def test_the_background_is_one_over_f_with_alpha_at_the_back_and_mains():
    hz, power = signal.welch(eeg(200, **CALM), 500, nperseg=1000)
    slow = (hz >= 1) & (hz <= 7)
    assert stats.linregress(np.log(hz[slow]), np.log(power[0, slow])).slope == pytest.approx(
        -1, abs=0.2
    )
    assert power[2, hz == 10] > 5 * power[2, hz == 7]
    assert power[2, hz == 10] > 3 * power[0, hz == 10]
    assert power[1, hz == 50] > 5 * power[1, hz == 45]


def test_blinks_are_frontal_and_muscle_is_temporal():
    blinks = np.ptp(eeg(60, blinks_per_min=20, muscle_per_min=0) - eeg(60, **CALM), axis=1)
    muscle = np.ptp(eeg(60, blinks_per_min=0, muscle_per_min=20) - eeg(60, **CALM), axis=1)
    assert blinks[5] > 200 > blinks[0] > blinks[1] > blinks[2]
    assert muscle[3] > 3 * muscle[1]


def test_the_signal_does_not_depend_on_how_it_is_read():
    scalp = Scalp(Person(), [1], NAMES, 500, {})
    pieces = [scalp.read(start, min(start + 777, 10_000), 0, ()) for start in range(0, 10_000, 777)]
    np.testing.assert_allclose(np.concatenate(pieces, axis=1), eeg(20), atol=1e-9)


def test_a_response_peaks_at_the_vertex_with_n1_opposite_the_site():
    participant = VirtualParticipant(Person(jitter_ms=0, individuality=0), 1)
    participant.receive(pulse(3), 1)
    response = (eeg(3, participant.evoked) - eeg(3))[:, 500:]
    assert np.ptp(response, axis=1).argmax() == 1
    assert (response[1].argmin() * 2, response[1].argmax() * 2) == pytest.approx((215, 335), abs=4)
    assert response[4, 85] < response[3, 85] - 3


def test_answers_follow_a_psychometric_function_and_responses_habituate_and_jitter():
    person, question = Person(lapse_rate=0), Question("q", "?", "yes_no", about="pain")
    participant = VirtualParticipant(person, 3)
    threshold = participant.threshold("laser", "left hand", "pain")
    for z in (-1, 0, 1):
        said = []
        for _ in range(600):
            participant.receive(pulse(threshold * (1 + z * person.sensory_noise)), 0)
            said.append(participant.answer(question) == "y")
        assert mean(said) == pytest.approx(stats.norm.cdf(z), abs=0.05)
    people = [
        VirtualParticipant(person, seed, [pulse(3)] * past)
        for past in (0, 60)
        for seed in range(100)
    ]
    for someone in people:
        someone.receive(pulse(3.5), 0)
    n2 = [someone.evoked[-1].waves[1] for someone in people]
    sizes = [mean(wave.amplitude_uv for wave in part) for part in (n2[:100], n2[100:])]
    assert sizes[1] / sizes[0] == pytest.approx(1 - person.habituation, abs=0.06)
    assert np.std([wave.latency_s for wave in n2]) > 0.015


def test_spoilt_electrodes_are_told_apart_and_a_blink_is_no_noise():
    data = eeg(
        4, faults={"Cz": "flat", "Oz": "noisy", "T7": "mains"}, blinks_per_min=15, muscle_per_min=0
    )
    assert np.ptp(data[5]) > 200
    montage = Montage(tuple(Channel(name) for name in NAMES), 500)
    states = [
        channel.state for channel in channel_states(data.astype("f4") + 20_000, montage).channels
    ]
    assert states == ["ok", "flat", "noisy", "mains", "ok", "ok"]


def test_eeg_that_would_be_noise_on_a_scalp_is_usual_on_a_skull():
    data = np.random.default_rng(0).normal(0, [[80], [300]], (2, 2000)).astype("f4")
    for place, states in (({}, ["noisy", "noisy"]), ({"x_mm": 1, "y_mm": 1}, ["ok", "noisy"])):
        montage = Montage((Channel("a", **place), Channel("b", **place)), 500)
        assert [view.state for view in channel_states(data, montage).channels] == states
