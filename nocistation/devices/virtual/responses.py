"""A person's responses. A figure that a paper gives is its group mean; the rest are made up."""

import math
from collections.abc import Iterator

from nocistation.devices.virtual.evoked import Induced, Part, Patch, Rhythm, Wave
from nocistation.devices.virtual.stimulus_features import Reception, rising
from nocistation.devices.virtual.traits import DELAY_MS, is_foot

_LONG_PULSE_S = 0.1
_FOLLOWED_HZ = (2, 60)
_SHORTEST_TRAIN_S = 0.5

# Fabrizi 2013, Table 1: N and P, in ms and µV.
_LANCE = ((130, -10.78), (258, 9.07))
_SENSITISED_LANCE = ((138, -8.63), (240, 7.59))
_SHAM = ((103, -6.67), (178, 5.12))
_P_BY_FIBRE = {"Aδ": 1.2, "C": 1.0, "neither": 0.72}

# Becker 1994: ms, µV at Cz and at Pz; then the width in ms, and the map's spread.
_COMPONENTS = {
    "intensity": (210, 6.7, 4.8, 30, 2.4),
    "pain": (306, 9.5, 8.3, 42, 2.0),
    "P300": (496, 8.0, 10.2, 65, 2.9),
}


def responses(got: Reception) -> Iterator[Part]:
    stimulus = got.stimulus
    if stimulus.until_button:  # too slow a rise to evoke anything
        return
    if stimulus.instrument:
        yield from _instrument(got)
    elif hz := _followed_hz(got):
        yield from _heat_train(got, hz) if stimulus.modality == "laser" else _touch_train(got, hz)
    elif stimulus.modality == "electrical":
        yield from _shock(got)
    elif stimulus.modality == "laser" and stimulus.duration_s >= _LONG_PULSE_S:
        yield from _long_laser_pulse(got)
    else:
        drive = (1 + math.tanh(3.5 * (got.strength["pain"] + got.noise - 0.9))) / 2
        yield from _vertex(got, drive * got.fresh)
    if got.task.role in ("target", "non-target"):
        yield from _oddball(got)


def _vertex(got: Reception, drive: float) -> Iterator[Wave]:
    """N1 over the opposite temple, then N2 and P2."""
    person, stimulus = got.traits.person, got.stimulus
    size, jitter_ms = drive * got.size(), got.jitter_ms()
    shapes = {
        "N1": (person.n1_uv, 0.018, Patch(4 * got.side)),
        "N2": (person.n2_uv, 0.024, Patch()),
        "P2": (person.p2_uv, 0.036, Patch()),
    }
    for peak, (amplitude_uv, width_s, over) in shapes.items():
        latency_ms = got.traits.latency_ms(stimulus.modality, stimulus.site, peak) + jitter_ms
        yield Wave(latency_ms / 1000, amplitude_uv * size, width_s, over)


def _long_laser_pulse(got: Reception) -> Iterator[Wave]:
    """Arendt-Nielsen 1990. It grows and widens from pain to tolerance, and no further.

    The paper's jitter is that of the large, late waves. With as much, N250 would not show.
    """
    grade = rising(_towards_tolerance(got), 0.05, 0.85)
    felt = rising(got.strength["pain"] + got.noise, 0.6, 0.95)
    size = felt * (1 + 0.62 * grade) * got.fresh * got.size()
    size *= got.traits.factor(f"{got.stimulus.site} amplitude", 3.5)
    early_ms, late_ms, wider = got.jitter_ms(0.5), got.jitter_ms(2.6), 1 + 0.42 * grade
    for latency_ms, jitter_ms, amplitude_uv, width_ms, over in (
        (253, early_ms, -7, 15, Patch(2 * got.side, 0, 2.6)),
        (303, early_ms, 12, 22, Patch()),
        (402, late_ms, -21, 32 * wider, Patch()),
        (560, late_ms, 14, 55 * wider, Patch()),
    ):
        at_ms = latency_ms * got.traits.factor("latency", 0.6) + got.foot_delay_ms + jitter_ms
        yield Wave(at_ms / 1000, amplitude_uv * size, width_ms / 1000, over)


def _shock(got: Reception) -> Iterator[Wave]:
    """Becker 1994: what any felt pulse gives, and what intensity and pain each add to that."""
    felt = rising(got.strength["detection"] + got.noise, 0.8, 1.5)
    yield from _vertex(got, 0.5 * felt * got.fresh)
    strong = rising(got.strength["pain"], 0.3, 0.68)
    if strong:
        yield Wave(0.12, -4 * strong * got.size(), 0.022, Patch(got.side))
        yield _component(got, "intensity", strong)
    if painful := rising(_towards_tolerance(got), 0, 0.35):
        yield _component(got, "pain", painful)


def _oddball(got: Reception) -> Iterator[Wave]:
    """A P300 for a target, and for a rare stimulus, most of all if it hurts. And when a stimulus
    can be foreseen, the expectancy drift that troubled Becker 1994."""
    if got.strength["detection"] + got.noise < 1:
        return
    rare = rising(got.share, 0.55, 0.35)
    if got.task.role == "target":
        yield _component(got, "P300", 0.6 + 0.4 * rare)
    elif rare:
        yield _component(got, "P300", rare * (0.6 if got.strength["pain"] > 1 else 0.2))
    if got.punctual:
        yield Wave(0.25, -2.5, 0.1, Patch(0, 4, 1.8))
        yield Wave(0.25, 2.5, 0.1, Patch(0, -5, 1.8))


def _component(got: Reception, name: str, drive: float) -> Wave:
    """Centred on the midline, where it gives the paper's ratio of Pz to Cz."""
    latency_ms, cz_uv, pz_uv, width_ms, spread = _COMPONENTS[name]
    y = -1 - spread**2 / 2 * math.log(pz_uv / cz_uv)
    # Jitter flattens the average, which is what the paper measured.
    blur = math.hypot(1, got.traits.person.jitter_ms / width_ms)
    top_uv = cz_uv * math.exp(0.5 * (y / spread) ** 2) * blur
    x, forward = (math.log(got.traits.factor(f"{name} {way}", 7)) for way in "xy")
    at_ms = latency_ms * got.traits.factor(f"{name} latency", 1.4) + got.foot_delay_ms
    at_ms += DELAY_MS[got.stimulus.modality] - DELAY_MS["electrical"] + got.jitter_ms()
    size = drive * got.size(f"{name} amplitude", 4)
    return Wave(at_ms / 1000, top_uv * size, width_ms / 1000, Patch(x, y + forward, spread))


def _heat_train(got: Reception, hz: float) -> Iterator[Part]:
    """Mouraux 2011: only Aδ fibres follow a train, and they tire unless the beam moves."""
    stimulus, foot = got.stimulus, is_foot(got.stimulus.site)
    drive = rising(got.strength["pain"], 0.66, 0.78)
    yield from _vertex(got, 0.5 * drive * got.fresh)
    if drive:
        moving = 1 if len(set(stimulus.spots_mm)) > 1 else 0.3
        # Against the average of a cap, these give the paper's mean powers.
        at_cz_uv = (21.3 if foot else 22) * drive * moving * got.size()
        at_ms = 195 * got.traits.factor("latency", 0.7) + got.jitter_ms(0.3)
        at_ms += 0.75 * got.foot_delay_ms * got.traits.factor("leg", 4)
        yield Rhythm(at_ms / 1000, at_cz_uv, hz, stimulus.pulses / hz)


def _touch_train(got: Reception, hz: float) -> Iterator[Part]:
    """Mouraux 2011: a source that lies flat, under the opposite parietal area."""
    felt = rising(got.strength["detection"] + got.noise, 0.7, 1.2)
    yield from _vertex(got, 0.25 * felt * got.fresh)
    amplitude_uv = felt * 3 * (6 / hz) ** 0.4 * got.size()
    at_ms = 45 * got.traits.factor("latency") + got.foot_delay_ms / 2
    x = 0 if is_foot(got.stimulus.site) else got.side
    for share, over in ((1, Patch(2.2 * x, -1.8, 1.6)), (-0.5, Patch(x, 1.8, 2))):
        yield Rhythm(at_ms / 1000, share * amplitude_uv, hz, got.stimulus.length_s, over)


def _instrument(got: Reception) -> Iterator[Part]:
    """Fabrizi 2013. One that does not hurt is a sham."""
    hurts, fibre = got.strength["pain"] > 1, got.traits.fibre
    n, p = (_SENSITISED_LANCE if got.task.sensitised else _LANCE) if hurts else _SHAM
    size, jitter_ms = got.size("amplitude", 5), got.jitter_ms(0.5)
    p_size = _P_BY_FIBRE[fibre] if hurts else 1
    for (latency_ms, amplitude_uv), scale, width in ((n, 1, 0.2), (p, p_size, 0.15)):
        at_ms = latency_ms * got.traits.factor("latency", 2) + got.foot_delay_ms + jitter_ms
        yield Wave(at_ms / 1000, amplitude_uv * size * scale, width * latency_ms / 1000)
    yield Induced((0.5, 2.5), (15, 40), 1.7)
    yield Induced((0.5, 2.5), (3, 10), 0.55 if hurts else 0.75)
    if hurts:
        yield Induced((0.7, 2.5), (1, 3), 0.3 if fibre == "C" else 0.7)


def _followed_hz(got: Reception) -> float | None:
    """A train's rate, or its bursts', if the cortex can follow it."""
    stimulus = got.stimulus
    period_s = stimulus.burst_period_s if stimulus.bursts > 1 else stimulus.period_s
    if stimulus.pulses == 1 or stimulus.length_s < _SHORTEST_TRAIN_S or stimulus.modality == "heat":
        return None
    return 1 / period_s if period_s and _FOLLOWED_HZ[0] <= 1 / period_s <= _FOLLOWED_HZ[1] else None


def _towards_tolerance(got: Reception) -> float:
    """0 at the pain threshold, and 1 at tolerance."""
    pain, tolerance = got.strength["pain"], got.strength["tolerance"]
    return (pain - 1) / (pain / tolerance - 1) if tolerance else 0
