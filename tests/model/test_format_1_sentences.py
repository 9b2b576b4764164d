"""The sentences of released files keep their meaning."""

import json
import sqlite3
from contextlib import closing

import pytest

from nocistation.model import format_1_sentences, log
from nocistation.model.reasons.advice import Advice, Loss, Obstacle
from nocistation.model.reasons.averages import Amplitude, CleaningNote
from nocistation.model.reasons.rejections import Rejected, rejection_cause
from nocistation.model.results import Average
from nocistation.model.serialization import from_json, to_json
from tests.support.bench import FILES

REJECTIONS = {
    "operator: blink: 3 µV on\nCz": Rejected.BY_OPERATOR(why="blink: 3 µV on\nCz"),
    "cut short": Rejected.CUT_SHORT(),
    "not delivered": Rejected.NOT_DELIVERED(),
    "outcome unknown": Rejected.OUTCOME_UNKNOWN(),
    "missing trigger": Rejected.MISSING_TRIGGER(),
    "doubled trigger": Rejected.DOUBLED_TRIGGER(),
    "late trigger": Rejected.LATE_TRIGGER(),
    "surplus: only the first 30 are averaged": Rejected.SURPLUS(most=30),
    "behaviour: grooming, rearing": Rejected.BEHAVIOUR(tags=("grooming", "rearing")),
    "wrong response: none to a target": Rejected.MISSED_TARGET(),
    "wrong response: a press to a non-target": Rejected.FALSE_ALARM(),
    "no signal: the epoch runs past an end of the recording, a gap or a cut": Rejected.NO_SIGNAL(),
    "invalid samples: the signal holds values that are not numbers": Rejected.INVALID_SAMPLES(),
    "bad segment: marked in review": Rejected.BAD_SEGMENT(),
    "bad segment: {cough}": Rejected.LABELLED_BAD_SEGMENT(label="{cough}"),
    "blink: 312 µV on VEOG": Rejected.BLINK(score=312, channel="VEOG"),
    "amplitude: 151 µV on 12": Rejected.AMPLITUDE(score=151, channel="12"),
    "drift: 90 µV on EEG C3": Rejected.DRIFT(score=90, channel="EEG C3"),
    "chewing: 40 µV RMS on T7": Rejected.CHEWING(score=40, channel="T7"),
    "spindle: 57% of the power is at 7–14 Hz": Rejected.SPINDLE(score=0.57),
    "muscle: 15–30 Hz over 0–2 Hz is 1.2e+03": Rejected.MUSCLE(score=1200),
}
ADVICE = {
    "4 of the last 12 lost to big swings: check C4": Advice.LOSSES(
        lost=4, recent=12, cause=Loss.AMPLITUDE_ON_CHANNEL(channel="C4")
    ),
    "5 of the last 9 lost, 3 to chewing": Advice.MIXED_LOSSES(
        lost=5, recent=9, count=3, cause=Loss.OTHER(name="chewing")
    ),
    "No verdict: the filter removes 7.5 Hz": Advice.NO_VERDICT(
        obstacle=Obstacle.FILTERED_OUT(rate_hz=7.5)
    ),
    "Cz is flat: check it, the reference and the unit": Advice.FLAT(channel="Cz"),
    "Cz is 2.4 times as noisy in the last 4 trials": Advice.NOISIER(channel="Cz", ratio=2.4),
    "Cz is noisy (31 µV a trial): check it": Advice.NOISY(channel="Cz", noise_uv=31),
    "The response is habituating: rest, or move the spot": Advice.HABITUATING(),
}
NOTES = {
    "marked bad, and left out of references and rejection: T7, T8": CleaningNote.BAD_CHANNELS(
        channels=("T7", "T8")
    ),
    "no eye correction: too few blinks to fit one": CleaningNote.TOO_FEW_BLINKS(),
    "no eye correction yet: ICA runs once the session has ended": CleaningNote.ICA_PENDING(),
    "no eye correction: the ICA did not converge": CleaningNote.ICA_FAILED(),
    "no eye correction: none of 8 components is a blink": CleaningNote.NO_BLINK_COMPONENT(
        components=8
    ),
}


def stored_with(rejected=(), notes=(), **quality):
    """An average of format 1, with other sentences in it."""
    with closing(sqlite3.connect(f"file:{FILES}/format-1.sqlite?immutable=1", uri=True)) as file:
        data = json.loads(file.execute("SELECT average FROM results").fetchone()[0])
    data["quality"] |= quality
    return json.dumps(data | {"rejected": dict(enumerate(rejected)), "notes": list(notes)})


def test_each_sentence_of_a_stored_average_becomes_its_reason():
    average = format_1_sentences.average(stored_with(REJECTIONS, NOTES, advice=list(ADVICE)))
    assert list(average.rejected.values()) == list(REJECTIONS.values())
    assert average.quality.advice == tuple(ADVICE.values())
    assert average.notes == tuple(NOTES.values())
    assert from_json(Average, to_json(average)) == average


def test_each_rejection_is_counted_under_its_released_cause():
    assert {reason.code for reason in REJECTIONS.values()} == {code.code for code in Rejected}
    for sentence, reason in REJECTIONS.items():
        assert rejection_cause(reason) == sentence.partition(":")[0]


@pytest.mark.parametrize(
    ("label", "measure"),
    [
        ("", None),
        ("Range", Amplitude.RANGE()),
        ("At 6.003 Hz", Amplitude.AT_RATE(rate_hz=6.003)),
        ("N2–P2", Amplitude.BETWEEN_PEAKS(trough="N2", crest="P2")),
    ],
)
def test_the_label_of_an_amplitude_says_what_it_measures(label, measure):
    assert format_1_sentences.average(stored_with(measure=label)).quality.measure == measure


@pytest.mark.parametrize("rejection", ["blunk", 3, "blink: x µV on Cz"])
def test_a_damaged_average_is_refused(rejection):
    with pytest.raises(ValueError):
        format_1_sentences.average(stored_with([rejection]))


def test_a_threshold_of_format_1_has_its_kind_in_its_name():
    found = log.Threshold("left hand pain (round 1)", "left hand", "psi", 2, "J", "", round=1)
    assert format_1_sentences.threshold_kind(found) == "pain"
