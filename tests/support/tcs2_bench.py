"""Calling a stimulator as the rig does."""

import time
from importlib.resources import files

import pytest

from nocistation.devices.interfaces import NotDeliveredError, Report
from nocistation.model.stimulus import Stimulus
from nocistation.model.toml_schema import Document


def example(name, settings_class, **changes):
    text = files("nocistation.devices").joinpath("examples", f"{name}.toml").read_text("utf-8")
    document = Document(name, text)
    table = document.table()["stimulator"] | changes
    return document.parse(settings_class, {k: v for k, v in table.items() if v is not None})


def heat(degc, duration_s, **more):
    return Stimulus("heat", degc, "°C", duration_s, "left hand", **more)


def until(condition):
    deadline_s = time.monotonic() + 10
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.003)
    return found


def make_ready(device, stimulus):
    """Confirms whatever is asked. Returns each wait, in order."""
    waits = []

    def ready():
        device.poll()
        if waiting := device.prepare(stimulus):
            waits.append(waiting)
            if waiting.confirm:
                device.confirm()
        return waiting is None

    until(ready)
    return list(dict.fromkeys(waits))


def give(device, stimulus):
    make_ready(device, stimulus)
    device.fire()


def next_report(device, presses=None):
    def polled():
        news = device.poll()
        if presses is not None:
            presses.extend(item for item in news if not isinstance(item, Report))
        return [item for item in news if isinstance(item, Report)]

    (report,) = until(polled)
    return report


def poll_until(device, condition=lambda: False):
    def met():
        device.poll()
        return condition()

    until(met)


def refuses_to_fire(device):
    with pytest.raises(NotDeliveredError):
        device.fire()


def fails_in_doubt(call, error_class):
    with pytest.raises(error_class) as caught:
        call()
    assert not isinstance(caught.value, NotDeliveredError)
