"""A key that does less for safety than it seems to is never accepted in silence."""

import json

import pytest

from nocistation import NocistationError, check_protocol, list_protocols, simulate
from nocistation.devices.rigfile import find_rig
from nocistation.model.question import RATINGS
from nocistation.rig.safety import preflight
from tests.support.bench import edited
from tests.support.scripted_protocol import HEAD, Play, protocol, step

BLOCK = step("block", trials=1, intensity="1 mA")
HEAT = edited(HEAD, ("electrical", "heat"), ("10 mA", "50 degC"))
LASER = edited(HEAD, ('"electrical"', '"laser", laser = "CO2"'), ("10 mA", "1 J"))


def scale(name, keys=""):
    return f'\n[scales.{name}]\nquestion = "Wie stark?"\n{keys}\n'


def block(**keys):
    return step("block", **{"trials": 1, "intensity": "1 mA", **keys})


def search(**keys):
    usual = {"name": "most", "method": "limits", "ask": "painful", "start": "1 mA", "step": "1 mA"}
    return step("threshold", **usual | keys)


def group(rows, keys=""):
    steps = f'[{{ kind = "block", trials = 1, intensity = "1 mA"{keys} }}]'
    return step("each", with_=rows, steps=steps)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        (HEAD + BLOCK + block(site="Hand"), "site: 'hand' and 'Hand' count as one site"),
        (HEAD + step("treatment", name="x", site="hnad") + BLOCK, "count as two sites"),
        (HEAD + scale("nrs", "ceiling = 5") + BLOCK, "its ceiling of 5 has no effect"),
        (HEAD + scale("Pain", "ceiling = 5") + BLOCK, "in place of the built-in 'pain'"),
        (HEAD + scale("Pain", "max = 100") + BLOCK, "'pain' is asked instead"),
        (HEAD + scale("pain") + BLOCK, "replaces the built-in scale and its ceiling of 8"),
        (HEAD + scale("vas", 'kind = "vas"') + block(ask="vas"), "vas: even its highest rating"),
        (HEAD + 'limits.max_fluence = "9 mJ/mm2"' + BLOCK, "max_fluence: it limits laser"),
        (HEAD + 'limits.min_temperature = "0 degC"' + BLOCK, "min_temperature: it limits heat"),
        (HEAT + 'limits.max_charge = "1 mC"' + block(intensity="40 degC"), "max_charge: it limits"),
        (HEAT + 'limits.max_ramp = "1 degC/s"' + block(intensity="40 degC"), "there are none"),
        (HEAD + 'limits.max_first = "10 mA"\nlimits.max_step = "1 mA"' + BLOCK, "lower max_first"),
        (HEAD + block(ramp="1 degC/s"), "step 1, ramp: it has an effect on heat stimuli only"),
        (LASER + block(intensity="0.1 J"), "stimulus, beam: is missing"),
        (HEAD + search(sets_tolerance=True) + block(site="arm"), "it caps 'hand' only"),
        (HEAD + search(name="tolerance") + BLOCK, "step 1, sets_tolerance: is missing"),
        (HEAD + block(stimuli='[{ name = "a", intensity = "9 mA" }]'), "step 1, intensity: each"),
        (HEAD + group('{ Site = ["a", "b"] }'), 'write site = "{Site}"'),
        (HEAD + group("{ site = [1, 2] }"), 'write site = "{site}"'),
        (HEAD + group('{ intensity = ["0.5 mA"] }'), "step 1, with, intensity: no step uses it"),
        (HEAD + 'animal = "Human"' + BLOCK, "for a person, remove it"),
        (HEAD + 'blinding.arms = ["a", "b"]' + BLOCK, "nothing is blinded"),
        (
            HEAT
            + step(
                "threshold",
                name="a",
                method="ramp",
                ask="press",
                to="40 degC",
                ramp="1 degC/s",
                duration="2 s",
            ),
            "step 1, duration: a ramp lasts until",
        ),
    ],
)
def test_a_key_without_its_effect_gets_one_caution(text, caution):
    (found,) = protocol(text, head="", device=None).cautions
    assert caution in found


@pytest.mark.parametrize(
    "steps",
    [
        BLOCK,
        scale("pain", "ceiling = 5") + block(ask="none"),
        scale("sure") + block(ask='["pain", "sure"]'),
        search(name="tolerance", sets_tolerance=False) + BLOCK,
        search(sets_tolerance=True) + search(sets_tolerance=True, site="foot"),
        group("{ site = [1, 2], round = [1] }", ', site = "{site}"'),
        'counterbalance.on = ["pain", "nrs"]' + scale("nrs", "ceiling = 5") + block(ask="{on}"),
    ],
)
def test_a_sound_file_gets_no_caution(steps):
    assert protocol(steps).cautions == ()


@pytest.mark.parametrize(
    ("keys", "question", "ceiling"),
    [
        ("ceiling = 5", "Wie stark?", 5),
        ("ceiling = 0", "Wie stark?", 0),
        ("ceiling = 9", "How painful was it?", 8),
        ("", "How painful was it?", 8),
        ("max = 5\nceiling = 4", "How painful was it?", 8),
    ],
)
def test_a_misspelt_scale_is_asked_if_it_means_the_same_and_is_no_looser(keys, question, ceiling):
    play = Play(scale("Pain", keys) + BLOCK)
    play.trial()
    asked = play.request.question
    assert (asked.name, asked.text, asked.meaning.ceiling) == ("pain", question, ceiling)


def test_a_file_that_its_misspelt_scale_would_not_fit_still_loads():
    steps = scale("Pain", "ceiling = 5") + search(method="calibration", ask="pain", target=6)
    assert "'pain' is asked instead" in protocol(steps).cautions[0]


def test_a_caution_is_shown_before_during_and_after_the_session(tmp_path, cli):
    path = tmp_path / "p.toml"
    path.write_text(HEAD + 'recording.channels = ["Cz"]' + scale("nrs") + BLOCK, "utf-8")
    (caution,) = json.loads(cli("protocols", "check", path, "--json")[1])["cautions"]
    assert "scales, nrs: it is never asked" in cli("protocols", "check", path)[1]
    session = simulate(path, tmp_path / "s.sqlite", seed=1)
    assert caution in session.summary()["warnings"]
    session.report(tmp_path / "r.html")
    assert "nrs: it is never asked" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("name", list_protocols())
def test_a_library_protocol_has_no_caution_and_every_rating_has_a_ceiling(name):
    parsed, _ = preflight.load(name, "virtual")
    assert parsed.cautions == ()
    ratings = [s for name, s in parsed.scales.items() if s.kind in RATINGS and name != "adjust"]
    assert None not in [rating.ceiling for rating in ratings]


def laser_with_beam(folder, beam):
    rig = find_rig("virtual", "laser").text
    rig = edited(rig, ('"laser"', f'"laser"\nbeam = "{beam}"'), ("120 mJ/mm2", "500 mJ/mm2"))
    (folder / "rig.toml").write_text(rig, "utf-8")
    return folder / "rig.toml"


def test_a_narrower_beam_is_refused_with_the_remedy_and_a_wider_one_gets_a_caution(tmp_path):
    with pytest.raises(NocistationError, match=r"3\.06 times the fluence.* by 0\.33 .*4 mm"):
        check_protocol("clinical-lep", laser_with_beam(tmp_path, "4 mm"))
    cautions = check_protocol("clinical-lep", laser_with_beam(tmp_path, "10 mm"))["cautions"]
    assert "49% of their fluence" in cautions[0]
    with pytest.raises(NocistationError, match="its energies are for 3 mm"):
        check_protocol("graded-laser", laser_with_beam(tmp_path, "10 mm"))
