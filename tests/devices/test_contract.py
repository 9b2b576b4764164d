import re
from pathlib import Path

import pytest

from nocistation.devices.deka import driver as deka
from nocistation.devices.deka.emulator import DekaEmulator
from nocistation.devices.registry import drivers, example
from nocistation.drivers import ContractError, Stimulus, check_contract

GUIDE = Path(__file__).parents[2] / "docs/reference/devices/writing-a-driver.md"
CURRENT = Stimulus("electrical", 2.5, "mA", 0.0005, "hand")
STIMULI = dict.fromkeys(("ds5", "ds8r", "dial", "stimjim"), CURRENT) | {
    "tcs2": Stimulus("heat", 45, "°C", 0.1, "hand"),
    "medoc": Stimulus("heat", 40, "°C", 3, "hand"),
    "deka-1340": Stimulus("laser", 2, "J", 0.004, "hand"),
    "ttl-laser": Stimulus("laser", 0.1, "J", 0.02, "hand"),
}
WIRED = [
    (role, name)
    for role in ("stimulator", "amplifier", "trigger", "buttons")
    for name in drivers(role)
    if name not in ("virtual", "by-hand", "external")
]


@pytest.mark.parametrize(("role", "name"), WIRED)
def test_every_driver_keeps_the_contract(role, name, monkeypatch):
    monkeypatch.setattr(DekaEmulator, "calibration_s", 0.2)
    monkeypatch.setattr(deka, "REST_S", 0.05)
    assert check_contract(example(role, name), STIMULI.get(name)) is None


@pytest.fixture
def install(tmp_path, monkeypatch, request):
    """The guide's example as another package, found through its entry point."""

    def do(*edit):
        module = f"acme_{abs(hash(request.node.name))}"
        source = re.search(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.S)[1]
        assert not edit or edit[0] in source
        (tmp_path / f"{module}.py").write_text(source.replace(*edit) if edit else source)
        (info := tmp_path / "acme-1.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
        points = f"acme = {module}:AcmeDriver\ntcs2 = {module}:AcmeDriver\n"
        (info / "entry_points.txt").write_text(f"[nocistation.stimulator]\n{points}")
        monkeypatch.syspath_prepend(tmp_path)

    return do


def test_another_package_adds_a_driver_but_cannot_replace_one(install):
    install()
    check_contract(example("stimulator", "acme"), CURRENT)
    assert drivers("stimulator")["tcs2"].module == "nocistation.devices.tcs2.driver"


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        (
            'self._ask("ID")',
            'self._ask("FIRE 1.0 500")',
            "connecting and preparing never stimulate",
        ),
        ("stimulus, self._loaded = self._loaded, None", "stimulus = self._loaded", "a second fire"),
        ('self._ask("STOP")', 'self._port.write(b"STOP\\n")', "an abort that is not confirmed"),
        ("{stimulus.intensity:.1f}", "{stimulus.intensity * 10:.1f}", "it gives what was asked"),
    ],
)
def test_the_contract_catches_a_faulty_driver(install, old, new, rule):
    install(old, new)
    with pytest.raises(ContractError, match=rule):
        check_contract(example("stimulator", "acme"), CURRENT)
