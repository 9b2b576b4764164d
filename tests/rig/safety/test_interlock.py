"""The latch in front of the stimulator, with a mock as the stimulator."""

import threading
from itertools import count
from unittest.mock import Mock, call

import pytest

from nocistation.devices.interfaces import DeviceError, NotDeliveredError
from nocistation.rig.safety.interlock import Interlock, StoppedError, StopReport


@pytest.fixture
def device():
    return Mock()


@pytest.fixture
def interlock(device):
    """Its clock gives 1, 2, 3 and so on."""
    return Interlock(device, now=count(1).__next__)


@pytest.mark.parametrize("shut_by", ["nobody", "shut", "abort", "stop"])
def test_nothing_passes_a_shut_latch(interlock, device, shut_by):
    if shut_by != "nobody":
        assert interlock.release() and interlock.is_open
        getattr(interlock, shut_by)(*(["op"] if shut_by == "stop" else []))
    device.reset_mock()
    assert not interlock.is_open
    for command in (
        lambda: interlock.prepare("a stimulus"),
        interlock.confirm,
        lambda: interlock.fire(mark=device.mark),
    ):
        with pytest.raises(StoppedError):
            command()
    assert device.mock_calls == []


def test_an_open_latch_passes_each_command_and_the_marker_goes_first(interlock, device):
    interlock.release()
    assert interlock.prepare("a stimulus") is device.prepare.return_value
    interlock.confirm()
    interlock.fire(mark=device.mark)
    interlock.end_stimulus()
    sent = [call.prepare("a stimulus"), call.confirm(), call.mark(), call.fire(), call.abort()]
    assert (device.mock_calls, interlock.is_open) == (sent, True)


def test_a_marker_that_fails_means_that_nothing_was_delivered(interlock, device):
    interlock.release()
    with pytest.raises(NotDeliveredError, match="no trigger box"):
        interlock.fire(mark=Mock(side_effect=DeviceError("no trigger box")))
    assert device.mock_calls == []


def test_connecting_and_polling_need_no_open_latch(interlock, device):
    assert interlock.connect() is device.open.return_value
    assert interlock.poll() is device.poll.return_value
    interlock.disconnect()
    assert device.mock_calls == [call.close(), call.open(), call.poll(), call.close()]


def test_the_latch_stays_shut_until_every_stop_has_been_taken(interlock):
    for _ in range(2):
        interlock.stop("op")
        interlock.stop("participant", end=True, by_participant=True)
        assert not interlock.release()
        assert interlock.take_stops() == [
            StopReport("op", failure=None, end=False, by_participant=False),
            StopReport("participant", failure=None, end=True, by_participant=True),
        ]
        assert (interlock.take_stops(), interlock.release()) == ([], True)


def test_a_stop_holds_the_latch_while_its_abort_is_still_under_way(interlock, device):
    released = []
    interlock.stop("first")
    device.abort.side_effect = lambda: released.append(
        (interlock.take_stops(), interlock.release())
    )
    interlock.stop("second")
    assert released == [([StopReport("first", None)], False)]


def test_the_time_of_the_first_abort_is_kept_until_the_next_fire(interlock):
    assert interlock.aborted_s is None
    interlock.abort()
    interlock.abort()
    assert interlock.aborted_s == 1
    interlock.release()
    interlock.fire(mark=Mock())
    assert interlock.aborted_s is None


@pytest.mark.parametrize(
    ("error", "failure"), [(DeviceError("no reply"), "no reply"), (KeyError(), "KeyError()")]
)
def test_an_abort_that_fails_always_says_why(interlock, device, error, failure):
    device.abort.side_effect = error
    assert interlock.stop("op").failure == failure


def test_an_abort_waits_two_seconds_for_an_earlier_command_and_then_says_so(device, monkeypatch):
    busy = Mock(**{"acquire.return_value": False})
    with monkeypatch.context() as patch:
        patch.setattr(threading, "Lock", lambda: busy)
        interlock = Interlock(device, now=lambda: 0)
    assert interlock.abort() == "the stimulator is stuck in an earlier command"
    assert (busy.mock_calls, device.mock_calls) == ([call.acquire(timeout=2)], [])
