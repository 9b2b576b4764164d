"""The guards between the keyboard and the rig, with no screen."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from nocistation.model import commands
from nocistation.model.events import OperatorView, Reply, StepView
from nocistation.model.question import Question
from nocistation.model.stimulus import Stimulus
from nocistation.tui.heartbeat import Link
from nocistation.tui.live.input_line import TOO_EARLY, Entry
from nocistation.tui.live.rig_connection import Attachment

READY = OperatorView(
    "P",
    "p",
    True,
    "idle",
    token=7,
    steps=(StepView("run", "block", condition="hand"),),
    current=0,
    by_hand="hand",
    pulse="a pulse of 4 ms, hand",
    upcoming=Stimulus("laser", 2, "J", 0.004, "hand"),
)


class Keyboard:
    def __init__(self):
        self.time_s, self.probes, self.sent = 0.0, 0, []
        self.link = Link(self._probe, lambda: self.time_s)
        self.entry = Entry(self._send, self.link.saw)
        self.now = READY

    def _probe(self):
        self.probes += 1

    def _send(self, command):
        if isinstance(command, commands.Hold):
            self.held = command.held
        else:
            self.sent.append(command)

    def ask(self, trial):
        self.now = replace(READY, question=Question("pain", "?", "number", trial, highest=10))
        self.entry.follow(self.now)

    def shown(self):
        self.link.drawn(self.entry.prompt)
        self.time_s += 0.2
        assert self.link.replied(self.time_s)

    def type(self, *keys):
        for key in keys:
            self.time_s += 0.01
            self.entry.key(
                key, key if len(key) == 1 else {"enter": "\r"}.get(key), self.time_s, self.now
            )


@pytest.fixture
def keyboard():
    return Keyboard()


def test_a_trial_costs_its_digits_and_enter(keyboard):
    keyboard.ask(1)
    keyboard.shown()
    keyboard.type("4", ",", "6", "backspace", "5", "enter", "enter")
    assert keyboard.sent == [commands.Respond("None/1/pain", "4,5")]


def test_keys_typed_for_one_prompt_never_answer_the_next(keyboard):
    keyboard.ask(1)
    keyboard.shown()
    keyboard.type("5")
    keyboard.ask(2)
    keyboard.type("enter", "5", "enter")
    keyboard.shown()
    keyboard.type("enter")
    assert keyboard.sent == []


def test_the_rest_of_a_number_that_began_too_early_is_no_answer(keyboard):
    keyboard.ask(1)
    keyboard.type("1")
    keyboard.shown()
    keyboard.type("0", "enter")
    assert (keyboard.sent, keyboard.entry.message) == ([], TOO_EARLY)
    keyboard.type("1", "0", "enter")
    assert keyboard.sent == [commands.Respond("None/1/pain", "10")]


@pytest.mark.parametrize("keys", [["a"], ["t", "2"], ["i", "3"]])
def test_a_burst_of_keys_never_arms_or_fires(keyboard, keys):
    keyboard.shown()
    keyboard.type(*keys, "enter", "enter")
    assert keyboard.sent == []
    keyboard.type(*keys)
    keyboard.shown()
    keyboard.type("enter")
    assert len(keyboard.sent) == 1


def test_a_note_typed_without_its_key_neither_skips_nor_finishes_nor_arms(keyboard):
    keyboard.shown()
    keyboard.type(*"feels a flash", "enter", "enter")
    assert keyboard.sent == []


def test_a_stop_closes_an_arming_but_keeps_words_that_were_typed(keyboard):
    keyboard.type("a")
    keyboard.entry.interrupt()
    assert keyboard.entry.dialog is None
    keyboard.type("v", *"red")
    keyboard.entry.interrupt()
    keyboard.type("enter")
    keyboard.entry.reply(Reply("report_adverse_event", False, "NOT SAVED"))
    keyboard.type("enter")
    assert keyboard.sent[1:] == [commands.ReportAdverseEvent("red")] * 2


@pytest.mark.parametrize("frozen_s", [2, 20])
def test_old_replies_after_a_stall_prove_nothing(keyboard, frozen_s):
    link = keyboard.link
    keyboard.shown()
    before = keyboard.probes
    for _ in range(frozen_s * 10 + 5):
        keyboard.time_s += 0.1
        link.tick()
    assert not any(link.replied(keyboard.time_s) for _ in range(keyboard.probes - before))
    assert link.stalled
    keyboard.time_s += 0.4
    link.tick()
    assert link.replied(keyboard.time_s)
    assert not link.stalled


def test_a_dial_is_confirmed_only_by_a_key_that_came_after_the_setting_was_shown(keyboard):
    keyboard.shown()
    keyboard.now = replace(READY, waiting="Set 2 mA", confirm=True)
    keyboard.entry.follow(keyboard.now)
    keyboard.type("enter")
    assert keyboard.sent == []
    keyboard.shown()
    keyboard.type("enter")
    assert keyboard.sent == [commands.Confirm(7, "Set 2 mA")]


@pytest.mark.parametrize("opens", ["", "u"])
def test_a_ten_whose_one_was_dropped_in_a_stall_is_no_zero(keyboard, opens):
    keyboard.ask(2)
    keyboard.now = replace(keyboard.now, last_answered=1)
    keyboard.shown()
    keyboard.type(*opens)
    keyboard.entry.drop("1", "1", keyboard.time_s)
    keyboard.time_s += 10
    keyboard.shown()
    keyboard.type("0", "enter", "enter")
    assert keyboard.sent == []


@pytest.mark.parametrize("between", ["ctrl+u", " ", "e", "s"])
def test_a_stray_key_never_joins_two_numbers_nor_runs_a_command(keyboard, between):
    keyboard.ask(1)
    keyboard.shown()
    keyboard.type("1", between)
    assert (keyboard.entry.typed, keyboard.entry.dialog) == ("", None)


@pytest.mark.parametrize("word", ["yes", "no", "Yes"])
def test_a_whole_word_answers_yes_or_no(keyboard, word):
    keyboard.now = replace(READY, question=Question("felt", "?", "yes_no", 1))
    keyboard.entry.follow(keyboard.now)
    keyboard.shown()
    keyboard.type(*word, "enter")
    assert keyboard.sent == [commands.Respond("None/1/felt", word)]


def test_words_that_fall_out_of_a_dialog_never_arm(keyboard):
    for key in ("s", *"bad data", "enter"):
        keyboard.shown()
        keyboard.type(key)
    assert (keyboard.sent, keyboard.entry.dialog) == ([], None)


@pytest.mark.parametrize("typed", ["7;5", "1o0"])
def test_what_follows_a_stray_key_is_no_rating(keyboard, typed):
    keyboard.ask(1)
    keyboard.shown()
    keyboard.type(*typed, "enter")
    assert (keyboard.sent, "is no answer" in keyboard.entry.message) == ([], True)
    keyboard.type("7", "enter")
    assert keyboard.sent == [commands.Respond("None/1/pain", "7")]


def test_the_countdown_stays_held_if_help_came_up_before_the_arming_was_answered(keyboard):
    keyboard.type("a")
    keyboard.shown()
    keyboard.type("enter")
    keyboard.entry.cover(True)
    keyboard.entry.reply(Reply("arm", True))
    assert keyboard.held
    keyboard.entry.cover(False)
    assert not keyboard.held


def test_saved_never_hides_that_a_later_answer_was_not_taken(keyboard):
    keyboard.ask(1)
    keyboard.shown()
    keyboard.type("5", "enter")
    keyboard.ask(2)
    keyboard.type("6", "enter")
    keyboard.entry.reply(Reply("respond", True, "Saved"))
    assert keyboard.entry.message == TOO_EARLY


@pytest.mark.parametrize("earlier", [[], [commands.Alive()], [commands.Arm(7)]])
def test_a_stop_that_overtakes_an_earlier_key_is_sent_again_behind_it(earlier):
    sent, stop = [], commands.Stop("Kim")
    attachment = Attachment(None, SimpleNamespace(send=sent.append), Link(print), "Kim")
    attachment.stop_ahead("Kim")
    for command in earlier:
        attachment.send(command)
    attachment.stop("Kim")
    again = [stop] if earlier == [commands.Arm(7)] else []
    assert sent[1:] == [stop, *earlier, *again]
    attachment.stop("Kim")
    assert len(sent) == 3 + len(earlier) + len(again)


def asked(keyboard, form):
    keyboard.now = replace(READY, question=Question("q", "?", form, 1, highest=10))
    keyboard.entry.follow(keyboard.now)
    keyboard.shown()


@pytest.mark.parametrize("typed", ["10", "01", "100", "yn", "ny", "y1", "n-", "4.0", "21", "noy"])
def test_a_second_character_spoils_a_yes_or_no(keyboard, typed):
    asked(keyboard, "yes_no")
    keyboard.type(*typed, "enter")
    assert (keyboard.sent, "is no answer" in keyboard.entry.message) == ([], True)
    keyboard.type("y", "backspace", "n", "enter")
    assert keyboard.sent == [commands.Respond("None/1/q", "n")]


@pytest.mark.parametrize(
    ("form", "typed"), [("number", "0" * 11 + "10"), ("words", "1 " * 200 + "2")]
)
def test_an_answer_that_is_too_long_is_refused_and_never_cut(keyboard, form, typed):
    asked(keyboard, form)
    keyboard.type(*typed, "enter")
    assert (keyboard.sent, "too long" in keyboard.entry.message) == ([], True)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda keyboard: keyboard.type("1", "o"),
        lambda keyboard: (keyboard.type("1"), keyboard.entry.paste("0")),
        lambda keyboard: keyboard.entry.drop_behind_stop("1", "1", keyboard.time_s),
    ],
    ids=["stray key", "paste", "behind a stop"],
)
def test_a_spoilt_number_stays_spoilt_until_enter_however_slowly_it_is_typed(keyboard, spoil):
    asked(keyboard, "number")
    spoil(keyboard)
    keyboard.time_s += 10
    keyboard.type("0")
    keyboard.entry.key("enter", None, keyboard.time_s, keyboard.now)  # kitty's, with Num Lock on
    keyboard.type("7", "enter")
    assert keyboard.sent == [commands.Respond("None/1/q", "7")]


def test_a_note_that_does_not_fit_says_so(keyboard):
    keyboard.type("o")
    keyboard.entry.paste("x" * 2001)
    assert "The rest was left out" in keyboard.entry.message
