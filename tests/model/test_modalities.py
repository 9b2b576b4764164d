"""Every modality has its row in the table, and every limit in that row is enforced."""

from dataclasses import replace
from typing import get_args

import pytest

from nocistation import NocistationError
from nocistation.devices.rigfile import find_rig, parse_rig
from nocistation.model.limits import HeatLimit, Limits
from nocistation.model.modalities import MODALITIES, Modality
from nocistation.model.stimulus import Stimulus
from nocistation.protocols.objections import Objections
from nocistation.rig.safety.exposure import Exposure
from nocistation.rig.safety.gate import Gate
from tests.support.bench import protocol_of, rig_of

ENFORCED_BY_THE_RUNNER = {"max_unattended"}
NEED_AN_EARLIER_STIMULUS = {"max_step", "min_interval"}


def test_every_modality_has_a_row_and_every_limit_belongs_to_one():
    assert set(MODALITIES) == set(get_args(Modality))
    listed = {
        key for row in MODALITIES.values() for key in row.required_limits + row.optional_limits
    }
    assert listed | {"max_train"} == set(Limits.model_fields)


@pytest.mark.parametrize("name", MODALITIES)
def test_a_rig_without_limits_is_told_each_one_that_it_lacks(name):
    devices = find_rig("virtual", name).text.partition("[limits]")[0]
    with pytest.raises(NocistationError) as caught:
        rig_of(devices)
    lacking = {line.split(": ")[1] for line in str(caught.value).splitlines()}
    assert lacking == {f"limits, {key}" for key in MODALITIES[name].required_limits}


@pytest.mark.parametrize("name", MODALITIES)
def test_the_gate_enforces_each_required_limit(name):
    rig, row = parse_rig(find_rig("virtual", name)), MODALITIES[name]
    protocol = f'name="p"\nstimulus.modality="{name}"\nsteps=[{{kind="checklist", items=["?"]}}]'
    gate, exposure = Gate.of(rig, protocol_of(protocol)), Exposure(Objections(row.neutral))
    stimulus = Stimulus(name, row.neutral + 1, row.unit, rig.device.shortest_s, "hand")
    assert gate.refusal(stimulus, exposure, at_s=0) is None
    for key in set(row.required_limits) - ENFORCED_BY_THE_RUNNER - NEED_AN_EARLIER_STIMULUS:
        nothing = (HeatLimit.model_construct(temperature=0, longest=0),) if key == "max_heat" else 0
        limits = rig.limits.model_copy(update={key: nothing})
        tight = replace(gate, rig=replace(gate.rig, limits=limits))
        assert key in str(tight.refusal(stimulus, exposure, at_s=0))
