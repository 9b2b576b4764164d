import re
from importlib.resources import files

import pytest

from nocistation.devices.rigfile import find_rig, parse_driver
from nocistation.model.errors import NocistationError

EXAMPLE = (files("nocistation.devices") / "examples/ttl-laser.toml").read_text()


def driver(tmp_path, table):
    text = EXAMPLE
    if table:
        text = re.sub(r"(?s)calibration = \[.*?\n\]", 'calibration = "meter.csv"  # May', text)
        (tmp_path / "meter.csv").write_text(table)
    (tmp_path / "rig.toml").write_text(text)
    document = find_rig(tmp_path / "rig.toml", "laser")
    (tmp_path / "meter.csv").unlink(missing_ok=True)  # the text alone must do
    return parse_driver(document, "stimulator", document.table()["stimulator"])


def test_a_table_gives_the_same_laser_as_rows_in_the_rig_file(tmp_path):
    table = "Meter 2\nLevel (V);Power (mW);by\n0,5;1000;A\n\n2;7000;A\n5;25000;\n"
    assert driver(tmp_path, table) == driver(tmp_path, None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("level (V),power\n1,2\n2,3\n", "'power' needs its unit"),
        ("level (V),power (MW)\n1,2\n2,3\n", "needs its unit"),
        ("level (V),power (W)\n1,2\n2,NA\n", "line 3, column 2 (power (W)): 'NA' is missing"),
        ("level (V),power (W)\n1,2\n2,1\n", "must be above the last"),
        ("level (V),watts\n1,2\n2,3\n", "a column of power or one of energy"),
    ],
)
def test_nothing_about_a_dose_is_assumed(tmp_path, table, message):
    with pytest.raises(NocistationError, match=re.escape(message)):
        driver(tmp_path, table)
