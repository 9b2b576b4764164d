"""What the virtual participant puts in. The expected figures are the papers' own."""

from collections import Counter
from dataclasses import replace
from statistics import mean

import numpy as np
import pytest
from scipy import signal, stats

from nocistation.devices.virtual.participant import Task, VirtualParticipant
from nocistation.devices.virtual.person import Person
from nocistation.devices.virtual.scalp import Scalp
from nocistation.model.question import Meaning, Question
from nocistation.model.stimulus import Capabilities, Stimulus

NAMES = ["Cz", "Pz", "P3", "P4"]
CALM = {"blinks_per_min": 0, "muscle_per_min": 0, "mains_uv": 0}
PLAIN = Person(individuality=0, habituation=0, background_uv=0, alpha_uv=0, **CALM)
LANCET = Stimulus("mechanical", 0, "mN", 1, "left finger", instrument="lancet")
CO2 = Capabilities("laser", 0, 5, 0.001, 0.001, 0.5, beam_mm=5, laser="CO2")


def average(stimulus, task=None, trials=60, **how):
    """(NAMES, ms) over 2 s: the responses are laid on one another."""
    someone = VirtualParticipant(PLAIN, 1, **how)
    someone.task = task or Task()
    for _ in range(trials):
        someone.receive(stimulus, 0)
    return Scalp(PLAIN, [1], NAMES, 1000, {}).read(0, 2000, 0, someone.evoked) / trials


def shock(milliamps, site="surface"):
    return Stimulus("electrical", milliamps, "mA", 0.001, site)


def test_intensity_and_pain_add_beckers_components():
    mild, strong = average(shock(1.79)), average(shock(6.32))
    painful = average(shock(3.41, "intracutaneous"))
    for wave, latency_ms, sizes_uv in (
        (strong - mild, 210, (6.7, 4.8)),
        (painful - strong, 306, (9.5, 8.3)),
    ):
        assert wave[0].argmax() == pytest.approx(latency_ms, abs=8)
        assert wave[:2].max(axis=1) == pytest.approx(sizes_uv, rel=0.12)


def test_a_p300_needs_a_task_and_a_target_or_a_rare_stimulus():
    def p300_uv(role, before):
        sizes = []
        for seed in range(30):
            someone = VirtualParticipant(PLAIN, seed, [before] * 19)
            someone.task = Task(role)
            someone.receive(shock(6.32), 7)
            sizes.append(sum(w.amplitude_uv for w in someone.evoked[-1].waves if w.latency_s > 0.4))
        return mean(sizes)

    assert p300_uv("target", shock(1.79)) == pytest.approx(10.2, rel=0.12)
    assert 0 < p300_uv("non-target", shock(1.79)) < 4
    assert p300_uv("non-target", shock(6.32)) == p300_uv(None, shock(1.79)) == 0


def test_only_a_moving_train_above_the_a_delta_threshold_drives_a_steady_state():
    def line_uv(fluence, spots):
        joules = fluence * CO2.beam_mm2 / 1000
        train = Stimulus("laser", joules, "J", 0.02, "hand", 16, 1 / 7, spots_mm=spots)
        return abs(np.fft.rfft(average(train, trials=10, device=CO2)[0])[14]) / 1000

    moving = tuple((5.0 * n, 0.0) for n in range(16))
    assert line_uv(10.2, moving) > 2.5 * line_uv(10.2, ()) > 10
    assert line_uv(6.7, moving) < 0.1


def test_a_lance_changes_the_energy_of_the_ongoing_eeg_without_a_phase():
    def eeg(seed, evoked):
        return Scalp(Person(**CALM), [seed], ["Cz"], 200, {}).read(160, 440, 0, evoked)[0]

    someone = VirtualParticipant(PLAIN, 1)
    someone.receive(LANCET, 0)
    after, without = (np.array([eeg(n, e) for n in range(40)]) for e in (someone.evoked, ()))
    hz, (after_uv2, without_uv2) = signal.periodogram([after, without], 200, "hann")
    ratio = after_uv2.mean(axis=0) / without_uv2.mean(axis=0)
    assert ratio[(hz > 18) & (hz < 37)].min() > 2
    assert ratio[(hz > 4) & (hz < 8)].max() < 0.5
    assert ratio[hz > 50] == pytest.approx(1, abs=0.01)
    assert (after - without).mean(axis=0).std() < 0.3 * (after - without).std()


def test_people_rate_and_describe_lances_and_pinpricks_as_fabrizis_did():
    rating = Question("pain", "?", "number", highest=100)
    labels = ((1, "pricking"), (2, "dull"), (3, "pressing"))
    words = Question(
        "w", "?", "words", labels=labels, meaning=Meaning(fibre_words=tuple(dict(labels).values()))
    )

    def answers(stimulus, question, treatment=None):
        for seed in range(150):
            someone = VirtualParticipant(Person(), seed)
            someone.task = Task(treatment=treatment)
            someone.receive(stimulus, 0)
            yield someone.answer(question)

    lances = np.array([*answers(LANCET, rating)], float)
    assert (lances.mean(), lances.std()) == pytest.approx((40, 23), abs=6)
    assert Counter(answers(LANCET, words))["1"] / 150 == pytest.approx(20 / 38, abs=0.1)
    prick = replace(LANCET, instrument="", intensity=256)
    for compound, published in (("mineral oil", 12.1), ("Mustard oil", 25)):
        assert mean(map(float, answers(prick, rating, compound))) == pytest.approx(published, abs=4)


def test_an_identity_is_the_same_person_on_another_day():
    def visit(identity, seed):
        someone = VirtualParticipant(Person(identity=identity), seed)
        for _ in range(20):
            someone.receive(Stimulus("laser", 4, "J", 0.004, "hand"), 0)
        size = mean(response.waves[2].amplitude_uv for response in someone.evoked)
        return someone.threshold("laser", "hand", "pain"), size

    first, second = (np.array([visit(n, day + n) for n in range(60)]) for day in (100, 200))
    assert list(first[:, 0]) == list(second[:, 0])
    assert len(set(first[:, 0])) > 50
    change = np.abs(first[:, 1] - second[:, 1]) / (first[:, 1] + second[:, 1]) * 2
    assert change.mean() == pytest.approx(0.24, abs=0.06)  # Arendt-Nielsen 1990


@pytest.mark.parametrize(("hours", "left"), [(1, (0, 0)), (2, (0, -0.35)), (3, (0, 0.6))])
def test_after_pentobarbital_only_a_rats_late_peak_returns(hours, left):
    pulse = Stimulus("laser", 0.5, "J", 0.01, "tail")
    awake, later = (
        average(pulse, task, 20, device=CO2, animal=True)[0, [78, 240]]
        for task in (None, Task(treatment="pentobarbital", treated_s_ago=hours * 3600))
    )
    assert later / awake == pytest.approx(left, abs=0.01)


def test_many_channels_get_the_same_gaussian_background_as_a_few():
    many = [*NAMES, "Fz", "F3", "F4", "C3", "C4"]
    few, quick = (
        Scalp(Person(**CALM), [1], names, 500, {}).read(0, 100_000, 0, ())[:2]
        for names in (NAMES, many)
    )
    powers = [signal.welch(each[0], 500, nperseg=100)[1] for each in (few, quick)]
    assert powers[1] == pytest.approx(powers[0], rel=0.2)
    assert np.corrcoef(quick)[0, 1] == pytest.approx(np.corrcoef(few)[0, 1], abs=0.05)
    assert abs(stats.kurtosis(quick[0])) < 0.15
