"""The rigs and protocols that the state machine runs, each with its limits as the checker's."""

from dataclasses import dataclass

from tests.support.bench import RIG, SHORT, edited
from tests.support.state_machine.checker import Rules


@dataclass(frozen=True)
class World:
    protocol: str
    rig: str
    rules: Rules
    typed_levels: dict  # what the operator may type, with the level that it means
    for_tolerance: tuple = ()  # the labels of steps where a yes or a press is "too much"


def typed(*levels, **others):
    return {level: float(level) for level in levels} | others


LASER = World(
    protocol=SHORT
    + """
[[steps]]
kind = "threshold"
name = "tolerance"
method = "limits"
ask = "painful"
start = "1 J"
step = "0.5 J"
series = 2
sets_tolerance = true

[[steps]]
kind = "block"
site = "Hand"
trials = 3
intensity = "2.5 J"
""",
    rig=edited(
        RIG,
        ("max_site_stimuli = 40", "max_site_stimuli = 14"),
        ("max_session_stimuli = 60", "max_session_stimuli = 22"),
        ('"100 J"', '"26 J"'),
        ('"150 J"', '"38 J"'),
        ("max_unattended = 5", "max_unattended = 3"),
    ),
    rules=Rules(
        neutral=0,
        lowest=0.5,
        highest=3.5,
        grid=0.25,
        first=1.5,
        step=1,
        interval_s=4,
        site_count=14,
        session_count=22,
        site_dose=26,
        session_dose=38,
        unattended=3,
    ),
    typed_levels=typed("0", "1", "1.5", "2", "2.1", "2.5", "3", "3.5", "3.75", "40", "-1", "nan")
    | {"2000 mJ": 2},
    for_tolerance=("hand tolerance",),
)

_THERMODE = """
stimulator = { driver = "virtual", modality = "heat" }
amplifier = { driver = "virtual", channels = ["Cz", "EOG"], rate = "100 Hz" }
buttons.driver = "virtual"

[limits]
max_intensity = "50 °C"
max_first = "40 °C"
max_step = "3 °C"
max_duration = "12 s"
max_heat = [{ temperature = "46 °C", longest = "2.5 s" }]
max_ramp = "2 °C/s"
min_temperature = "10 °C"
min_interval = "4 s"
max_site_stimuli = 30
max_session_stimuli = 34
max_site_dose = "150 s"
max_session_dose = "180 s"
max_unattended = 3
"""
_STEPS = {
    "warm ramps": '"threshold", name = "a", method = "ramp", ask = "press", to = "50 °C", '
    'ramp = "2 °C/s", trials = 2',
    "cold staircase": '"threshold", name = "b", method = "staircase", ask = "painful", '
    'start = "26 °C", step = "3 °C", reversals = 2, max_trials = 5',
    "warm tolerance": '"threshold", name = "c", method = "limits", ask = "painful", '
    'start = "40 °C", step = "3 °C", series = 2, sets_tolerance = true, max_trials = 6',
    "ramps": '"block", trials = 3, ask = "none", intensity = "12 °C", ramp = "2 °C/s", '
    'duration = "10 s", until_button = true, site = "leg"',
    "cold tolerance": '"threshold", name = "d", method = "ramp", ask = "press", to = "10 °C", '
    'ramp = "2 °C/s", trials = 2, sets_tolerance = true',
    "mixed": '"block", trials = 4, stimuli = [{ name = "hot", intensity = "43 °C" }, '
    '{ name = "cool", intensity = "24 °C" }]',
    "warm detection": '"threshold", name = "e", method = "staircase", ask = "painful", '
    'start = "35 °C", step = "2 °C", max_trials = 4',
}


def _heat(labels):
    steps = ",\n".join(f'{{ label = "{label}", kind = {_STEPS[label]} }}' for label in labels)
    return World(
        protocol=f"""
name = "thermal"
stimulus = {{ modality = "heat", duration = "3 s", interval = "5 s", site = "arm" }}
limits = {{ max_intensity = "50 °C", min_temperature = "10 °C" }}
steps = [{{ kind = "checklist", items = ["Ready?"] }}, {steps}]
""",
        rig=_THERMODE,
        rules=Rules(
            neutral=32,
            lowest=10,
            highest=50,
            grid=0.1,
            first=8,
            step=3,
            interval_s=4,
            site_count=30,
            session_count=34,
            site_dose=150,
            session_dose=180,
            unattended=3,
            slow_ramp=2,
            hot=((46, 2.5),),
        ),
        typed_levels=typed("9", "15", "21", "24", "32", "39.95", "40", "43", "46", "49", "51"),
        for_tolerance=("warm tolerance", "cold tolerance"),
    )


# A run is short, so each order lets other steps come first.
WORLDS = {
    "laser": LASER,
    "heat": _heat(list(_STEPS)),
    "cold": _heat(list(_STEPS)[3:] + list(_STEPS)[:3]),
}
