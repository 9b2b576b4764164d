import re

import pytest

from nocistation.model.errors import NocistationError
from tests.support.pulsepal_bench import DRIVERS, example, flash, settings, shock

MIRROR = {
    "outputs": [3, 4],
    "per_volt": ["10 mm", "-5 mm"],
    "reach": ["20 mm", "20 mm"],
    "settle": "5 ms",
    "grid": [3, 2],
    "spacing": "10 mm",
}
SWITCH = {"output": 4, "sites": {"index": "0 V", "middle": "5 V"}}
ENERGIES = [{"level": "1 V", "energy": "100 mJ"}, {"level": "3 V", "energy": "500 mJ"}]


@pytest.mark.parametrize("name", DRIVERS)
def test_an_examples_optional_keys_load(name):
    text = re.sub(r"^# (?=\w+ = |\[)", "", example(name), flags=re.MULTILINE)
    if name == "ttl-laser":
        text = text.replace("\nmarker", "\n# marker")
    assert settings(name, text).model_fields_set > settings(name).model_fields_set


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("ds8r", {"control": 1}, "output 1 is used by fire and control"),
        ("ds5", {"mirror": MIRROR, "switch": SWITCH}, "output 4 is used by switch and mirror y"),
        ("ttl-laser", {"mirror": MIRROR, "marker": {"output": 3}}, "need 5 outputs"),
        ("ds5", {"fire": 5}, "fire: should be less than or equal to 4"),
        ("ds5", {"ttl": 5}, "needs a unit"),
        ("ds5", {"input_range": "3 V"}, "input_range must be"),
        ("ds5", {"output_range": "20 mA"}, "output_range must be"),
        ("ds5", {"attenuation": 0.1}, "attenuation"),
        ("ds5", {"switch": SWITCH | {"sites": {"a": "11 V"}}}, "-10 to 10 V"),
        ("ds5", {"switch": SWITCH | {"sites": {"a": "1 V", "b": "1 V"}}}, "of its own"),
        ("ds8r", {"grid": "0.01 mA"}, "finer than the Pulse Pal can set"),
        ("ds8r", {"width": "55 us"}, "steps of 10"),
        ("ds8r", {"trigger_width": "120 us"}, "multiple of 50"),
        ("ttl-laser", {"calibration": ENERGIES}, "one width"),
        ("ttl-laser", {"calibration": ENERGIES[::-1], "longest": "10 ms"}, "above the last"),
        ("ttl-laser", {"calibration": [{"level": "1 V", "power": 2}] * 2}, "W or mW"),
        ("ttl-laser", {"calibration": [{"level": "1 V"}] * 2}, "either power or energy"),
        ("ttl-laser", {"mirror": MIRROR | {"spacing": "4 mm"}}, "overlap"),
        ("ttl-laser", {"mirror": MIRROR | {"grid": [6, 2]}}, "beyond the reach"),
        ("ttl-laser", {"mirror": MIRROR | {"per_volt": ["1 mm", "0 mm"]}}, "10 V"),
        ("dial", {"modality": "laser"}, "wrong unit"),
        ("dial", {"modality": "smell"}, "modality"),
        ("dial", {"modality": "laser", "lowest": "1 J", "highest": "2 J", "grid": "1 J"}, "beam"),
        ("dial", {"lowest": "0.15 mA"}, "multiples of grid"),
    ],
)
def test_a_mistake_is_refused_at_load(name, keys, message):
    with pytest.raises(NocistationError, match=message):
        settings(name, **keys)


@pytest.mark.parametrize(
    ("name", "keys", "span"),
    [
        ("ttl-laser", {}, (0.01, 5)),
        ("ttl-laser", {"calibration": ENERGIES, "longest": "10 ms", "grid": "30 mJ"}, (0.12, 0.48)),
        ("ds5", {"input_range": "5 V", "attenuation": 4}, (0.01, 5)),
        ("ds5", {"input_range": "1 V"}, (0.01, 10)),
        ("ds8r", {"attenuation": 20, "grid": "0.3 mA"}, (2.1, 49.8)),
    ],
)
def test_the_range_is_what_the_wiring_can_reach(name, keys, span):
    device = settings(name, **keys).capabilities()
    assert (device.lowest, device.highest) == span


@pytest.mark.parametrize(
    ("name", "keys", "allowed", "refused", "message"),
    [
        ("ttl-laser", {}, flash(0.5), flash(0.505), "calibration, 0.02 to 0.5 J"),
        ("ttl-laser", {}, flash(0.02), flash(0.015), "calibration"),
        ("ttl-laser", {}, flash(), flash(spots_mm=((0, 0),)), "cannot steer"),
        ("ds5", {}, shock(2, 0.00015), shock(2, 0.00012), "no multiple"),
        ("ds5", {}, shock(4, 0.1), shock(4.2, 0.1), "trips at 50 mJ"),
        ("ds5", {}, shock(0.04, 0.9), shock(0.04, 1), "pulse of 1 s"),
        ("ds5", {}, shock(0.3, 0.1), shock(0.3, 0.2), "trips at 0.05 mA"),
        (
            "ds5",
            {"output_range": "50 mA"},
            shock(20, 0.001, pulses=5, period_s=0.0025),
            shock(20, 0.001, pulses=5, period_s=0.002),
            "trips at 10 mA",
        ),
        ("ds5", {}, shock(pulses=2, period_s=1 / 7), shock(pulses=2, period_s=1 / 300), "0.1 %"),
        ("ds5", {}, shock(pulses=2, period_s=6e-4), shock(pulses=2, period_s=5.5e-4), "100 µs"),
        ("ds5", {}, shock(pulses=2, period_s=1000), shock(pulses=5, period_s=1000), "an hour"),
        ("ds5", {}, shock(), shock(ramp_per_s=1), "no ramps"),
        ("ds5", {"switch": SWITCH}, shock(site="index"), shock(site="ring"), "no site 'ring'"),
        ("dial", {"widths": ["500 us"]}, shock(), shock(2, 0.0003), "no width"),
        (
            "dial",
            {"min_period": "2 ms"},
            shock(pulses=2, period_s=0.002),
            shock(pulses=2, period_s=0.001),
            "2 ms apart",
        ),
    ],
)
def test_objections(name, keys, allowed, refused, message):
    driver = settings(name, **keys)
    assert driver.covers(allowed)
    assert list(driver.objections(allowed)) == []
    assert message in "\n".join(driver.objections(refused))


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [
        (flash(spots_mm=((0, -20.1),)), "beyond the mirror's reach"),
        (flash(spots_mm=((float("nan"), 0),)), "beyond the mirror's reach"),
        (flash(spots_mm=((0, 0), (5, 5))), "2 spots were given for 1"),
        (flash(pulses=7, period_s=0.1), "fewer spots"),
        (flash(pulses=2, period_s=0.025), "needs 5.1 ms between"),
    ],
)
def test_the_mirrors_objections(stimulus, message):
    (objection,) = settings("ttl-laser", mirror=MIRROR).objections(stimulus)
    assert message in objection
