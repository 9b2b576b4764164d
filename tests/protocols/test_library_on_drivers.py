"""The library is not for the virtual rig alone: each protocol passes a real driver's checks."""

import re
import subprocess
import sys

import pytest

from nocistation import NocistationError, check_protocol, protocol_text
from nocistation.devices.rigfile import find_rig
from nocistation.model.toml_schema import Document
from nocistation.protocols.schema import needs_of

PULSE_PAL = 'port = "/dev/null"\nfire = 1\n'
LASER = f"""driver = "ttl-laser"\n{PULSE_PAL}control = 2\ngrid = "1 mJ"
shortest = "10 ms"\nlongest = "200 ms"
calibration = [{{ level = "0.05 V", power = "0.005 W" }}, {{ level = "9 V", power = "25 W" }}]
"""
MIRROR = """[stimulator.mirror]\noutputs = [3, 4]\nper_volt = ["10 mm", "10 mm"]
reach = ["20 mm", "20 mm"]\nsettle = "5 ms"\ngrid = [4, 4]\nspacing = "10 mm"\n"""
DS5 = f'driver = "ds5"\n{PULSE_PAL}input_range = "10 V"\noutput_range = "10 mA"\ngrid = "0.1 mA"\n'
SWITCH = 'switch = {{ output = 3, sites = {{ "{}" = "0 V", "{}" = "5 V" }} }}\n'
STIMULATORS = {
    "graded-laser": LASER + 'beam = "3 mm"\nlaser = "argon"\n',
    "rodent-laser": LASER + 'beam = "3 mm"\nlaser = "CO2"\n',
    "steady-state-laser": LASER + 'beam = "5 mm"\n' + MIRROR,
    "pain-oddball": DS5 + SWITCH.format("surface", "intracutaneous"),
    "steady-state-touch": DS5 + SWITCH.format("left wrist", "right wrist"),
    "lance": """driver = "by-hand"\ntimed_by = "trigger"
forces = ["128 mN", "256 mN", "512 mN", "647 mN"]
instruments = { lancet = 1, "turned lancet" = 1 }\n""",
    "contact-heat": """driver = "tcs2"\nport = "/dev/null"\nprobe = 3\nbaseline = "32 degC"
ceiling = "55 degC"\nslope = "300 degC/s"\nresponse_button = 2\n""",
}


def checked(folder, protocol, stimulator):
    """With the limits of the virtual rig that is fitted to it."""
    document = Document(protocol, protocol_text(protocol))
    virtual = find_rig("virtual", needs_of(document, document.table())).text
    (folder / "rig.toml").write_text(
        f"""[stimulator]\n{stimulator}
[amplifier]\ndriver = "rda"\nhost = "127.0.0.1"\nresponse_markers = ["R1"]
{virtual[virtual.index("[limits]") :]}""",
        "utf-8",
    )
    return check_protocol(protocol, folder / "rig.toml")


@pytest.mark.parametrize("protocol", STIMULATORS)
def test_it_fits_a_real_driver(tmp_path, protocol):
    assert checked(tmp_path, protocol, STIMULATORS[protocol])["simulated"] is False


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("argon", "CO2", "written for argon"), ("3 mm", "2 mm", "its energies are for 3 mm")],
)
def test_energies_for_another_laser_or_beam_are_refused(tmp_path, old, new, message):
    with pytest.raises(NocistationError, match=message):
        checked(tmp_path, "graded-laser", STIMULATORS["graded-laser"].replace(old, new))


def test_neither_the_rig_nor_a_check_of_a_protocol_loads_scipy_or_mne():
    script = "import sys, nocistation, nocistation.rig.process; "
    script += "[nocistation.check_protocol(name) for name in nocistation.list_protocols()]; "
    script += "sys.exit(sorted({'scipy', 'mne', 'pandas'} & sys.modules.keys()) or 0)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_protocol_with_analyses_is_told_of_a_rig_with_no_amplifier(tmp_path):
    (tmp_path / "bare.toml").write_text(
        re.sub(r"(?s)\[amplifier\].*?(?=\n\[)", "", find_rig("virtual", "laser").text)
    )
    cautions = check_protocol("clinical-lep", tmp_path / "bare.toml")["cautions"]
    assert any("no amplifier" in caution for caution in cautions)
