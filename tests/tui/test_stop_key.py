"""The stop key in a terminal's raw bytes, however a link splits them."""

import os
import threading
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from textual import events

from nocistation.tui.base_app import ProbingApp, _StopKeyDriver, messages_of
from nocistation.tui.stop_key import (
    QUIET_S,
    SEQUENCE_WAIT_S,
    IgnoredKey,
    Input,
    Pasted,
    StopKey,
    StopKeyScanner,
)

ESC, REPORT = b"\x1b", b"\x1b[12;40R"
PASTE, PASTE_END = b"\x1b[200~", b"\x1b[201~"

STOPS = {
    "ESC": ESC,
    "Ctrl-C": b"\x03",
    "ESC twice": ESC + ESC,
    "kitty ESC": b"\x1b[27u",
    "kitty ESC with Num Lock": b"\x1b[27;129u",
    "kitty Shift-ESC": b"\x1b[27;2u",
    "kitty Ctrl-ESC": b"\x1b[27;5u",
    "kitty Ctrl-C": b"\x1b[99;5u",
    "kitty Ctrl-C with Caps Lock": b"\x1b[99;69u",
    "kitty Ctrl-C, Russian layout": b"\x1b[1089;5u",
    "kitty Ctrl-[": b"\x1b[91;5u",
    "kitty Alt-ENTER": b"\x1b[13;3u",
    "modifyOtherKeys Shift-ESC": b"\x1b[27;2;27~",
    "modifyOtherKeys Ctrl-ESC": b"\x1b[27;5;27~",
    "modifyOtherKeys Ctrl-C": b"\x1b[27;5;99~",
    "tmux's ESC then ENTER": b"\x1b[27;3;13~",
    "tmux's ESC then an arrow": b"\x1b[1;3C",
    "ESC [": b"\x1b[",
    "ESC O": b"\x1bO",
    "ESC [ a": b"\x1b[a",
    "ESC [ 5": b"\x1b[5",
    "ESC O y": b"\x1bOy",
    "ESC O M": b"\x1bOM",
    "ESC in a paste that never ends": PASTE + b"10" + ESC,
    "Ctrl-C in a paste that never ends": PASTE + b"10\x03",
    "ESC before a report": ESC + REPORT,
    "ESC after half a character": PASTE + b"\xc3" + ESC,
}
KEYS = {
    b"\x1b[A": "up",
    b"\x1bOD": "left",
    b"\x1b[1;2C": "shift+right",
    b"\x1b[1;129B": "down",
    b"\x1bOP": "f1",
    b"\x1b[11~": "f1",
    b"\x1b[[A": "f1",
    b"\x1b[5~": "pageup",
    b"\x1b[Z": "shift+tab",
    b"\x1b[13u": "enter",
    b"\x1b[53;;53u": "5",
    b"\x1b[99;;99u": "c",
    b"\x1b[108;3;64u": "at",
    b"\x1b[117;5u": "ctrl+u",
    "é".encode(): "é",
}


def scan(*timed):
    """Feeds (seconds, bytes) as the keyboard's thread does. Gives (seconds, token)."""
    scanner, found = StopKeyScanner(), []
    for at_s, data in (*timed, (1e6, b"")):
        if (due_s := scanner.deadline_s) is not None and due_s < at_s:
            found += [(due_s, token) for token in scanner.feed(b"", due_s)]
        found += [(at_s, token) for token in scanner.feed(data, at_s)]
    return found


def splits(data, gap_s):
    """Cut once at every byte, and then at all of them."""
    for cut in range(1, len(data) + 1):
        yield [(0, data[:cut]), (gap_s, data[cut:])]
    yield [(n * gap_s, bytes([byte])) for n, byte in enumerate(data)]


def stops(found):
    return [at_s for at_s, token in found if token == StopKey()]


def messages(found):
    return [message for _, token in found if token != StopKey() for message in messages_of(token)]


def typed(found):
    """All that would act on a screen."""
    acting = (m for m in messages(found) if isinstance(m, events.Key | events.Paste))
    return [m.key if isinstance(m, events.Key) else m.text for m in acting]


@pytest.mark.parametrize("data", STOPS.values(), ids=STOPS)
@pytest.mark.parametrize("behind", [b"", b"\r", b" ", b"10\r", b"a\r", b"\x7f", b"\x1b[13u"])
def test_a_stop_key_stops_in_time_and_no_key_behind_it_acts(data, behind):
    for timed in splits(data + behind, gap_s=0.001):
        found = scan(*timed)
        assert stops(found)[0] <= len(data) * 0.001 + SEQUENCE_WAIT_S
        assert typed(found) == []


@pytest.mark.parametrize("gap_s", [0, 0.01, 0.04, 0.3])
def test_escape_stops_whichever_byte_follows_it(gap_s):
    for byte in range(256):
        found = scan((0, ESC), (gap_s, bytes([byte])), (gap_s + 0.1, b"\r"))
        assert stops(found)[0] <= SEQUENCE_WAIT_S < 0.04
        assert typed(found) == []


@pytest.mark.parametrize(("data", "name"), KEYS.items())
def test_other_keys_pass_and_do_not_stop(data, name):
    for timed in splits(data + b"7", gap_s=0.001):
        found = scan(*timed)
        assert (stops(found), typed(found)) == ([], [name, "7"])


@pytest.mark.parametrize(
    "data", [REPORT, b"\x1b[1;3R", b"\x1b[?2026;2$y", b"\x1b[48;24;80;0;0t", b"\x1b[I", b"\x1b[O"]
)
def test_the_terminals_reports_pass_and_do_not_stop(data):
    for timed in splits(data, gap_s=0.001):
        assert [token for _, token in scan(*timed)] == [Input(data.decode())]


@pytest.mark.parametrize("gap_s", [0.03, 1, 60])
@pytest.mark.parametrize(
    "data", [REPORT, b"\x1b[?2026;2$y", *(key for key in KEYS if key.startswith(ESC))]
)
def test_the_tail_of_a_sequence_that_a_slow_link_split_is_never_typed(data, gap_s):
    for cut in range(1, len(data)):
        found = scan((0, data[:cut]), (gap_s, data[cut:]), (gap_s + 1, b"7"))
        assert (stops(found), typed(found)) == ([SEQUENCE_WAIT_S], ["7"])


def test_a_late_cursor_report_still_counts_as_a_sign_of_life():
    (report,) = messages(scan((0, REPORT[:4]), (0.2, REPORT[4:])))
    assert isinstance(report, events.CursorPosition)


@pytest.mark.parametrize("gap_s", [0, 0.03, 2])
@pytest.mark.parametrize("key", [ESC, b"\x03", b"\x1b[27u"])
def test_a_stop_key_inside_a_cursor_report_stops_and_types_nothing(key, gap_s):
    for cut in range(len(REPORT) + 1):
        found = scan((0, REPORT[:cut] + key), (gap_s, REPORT[cut:]), (5, REPORT), (6, b"7"))
        assert stops(found)[0] <= SEQUENCE_WAIT_S
        assert typed(found) == ["7"]


def test_keys_work_again_only_after_a_pause_in_the_typing():
    hammering = [(n * QUIET_S * 0.9, b"\r") for n in range(1, 11)]
    found = scan((0, b"\x03"), *hammering, (QUIET_S * 10.1, b"a"))
    assert [token for _, token in found] == [StopKey(), *[IgnoredKey("\r")] * 10, Input("a")]


@pytest.mark.parametrize("then", [ESC, b"\x03", b"\x1b[B"])
def test_an_old_stop_swallows_no_later_key(then):
    assert typed(scan((0, ESC), (1, then), (2, b"n")))[-1] == "n"


def test_a_paste_is_text_and_a_stop_gives_the_keyboard_back():
    for timed in splits(PASTE + "a\r1é".encode() + PASTE_END, gap_s=0.001):
        assert [token for _, token in scan(*timed)] == [Pasted("a\r1é")]
    assert typed(scan((0, PASTE + b"10"), (1, b"y\r"), (2, ESC), (3, b"7"))) == ["7"]


@pytest.mark.parametrize(
    "data",
    [
        b"\x1b[57441;2u",
        b"\x1b[57443;3u",
        b"\x1b[99~",
        b"\x1b[9999999u",
        b"\x1b[0;;" + b"49:" * 20 + b"49u",
    ],
    ids=["Shift alone", "Alt alone", "no such key", "no such character", "too long"],
)
def test_a_key_that_means_nothing_types_no_digits(data):
    found = scan((0, data), (1, b"7"))
    assert (stops(found), [key for key in typed(found) if key.isdigit()]) == ([], ["7"])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*STOPS.values(), *KEYS, REPORT, PASTE]) | st.binary(max_size=4)),
    st.sampled_from([ESC, b"\x03", b"\x1b[27u"]),
)
def test_nothing_that_came_before_can_hide_a_stop(before, key):
    at_s, last = scan((0, b"".join(before)), (1, key))[-1]
    assert last == StopKey()
    assert 1 <= at_s <= 1 + SEQUENCE_WAIT_S


def test_a_stop_key_does_not_wait_for_a_burst_of_text_to_be_parsed():
    keyboard, typing = os.pipe()
    parsed, parsed_at_the_stop = [], []
    driver = SimpleNamespace(fileno=keyboard, exit_event=threading.Event(), _reader=None)

    def take(message):
        parsed.append(message.key)
        if len(parsed) == 10:
            os.write(typing, b"6" * 5000 + b"\x03")
        if message.key == "escape":
            driver.exit_event.set()

    driver._app = Mock(ProbingApp, stop_ahead=lambda: parsed_at_the_stop.append(len(parsed)))
    driver._read = lambda deadline_s: _StopKeyDriver._read(driver, deadline_s)
    driver.process_message = take
    os.write(typing, b"5" * 300)
    _StopKeyDriver.run_input_thread(driver)
    os.close(keyboard)
    os.close(typing)
    assert parsed_at_the_stop == [10]
    assert parsed == ["5"] * 300 + ["6"] * 5000 + ["escape"]
