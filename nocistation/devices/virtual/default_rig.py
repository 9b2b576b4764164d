"""The built-in virtual rig's file, fitted to what a protocol needs."""

import json
from importlib.resources import files

from nocistation.model.rig_requirements import Needs

# Above so many named channels, this rate: hours are then still simulated in seconds.
_RATES_HZ = {16: 200, 0: 250}
_FEW_CHANNELS = 8  # these keep the usual 500 Hz if the protocol asks for a rate


def rig_text(needs: Needs) -> str:
    rigs = files("nocistation.devices.virtual").joinpath("rigs")
    own = rigs.joinpath(f"{needs.laser}.toml")
    text = (own if own.is_file() else rigs.joinpath(f"{needs.modality}.toml")).read_text("utf-8")
    stimulator = [f'laser = "{needs.laser}"'] if needs.laser and not own.is_file() else []
    stimulator += [f'beam = "{needs.beam_mm:f} mm"'] if needs.beam_mm else []
    amplifier = [f"channels = {_written(needs.channels)}"] if needs.channels else []
    rates = [hz for few, hz in _RATES_HZ.items() if len(needs.channels) > few]
    if rates and not (needs.rate_hz and len(needs.channels) <= _FEW_CHANNELS):
        amplifier.append(f'rate = "{min(rates)} Hz"')
    for name, place in needs.positions_mm.items():
        amplifier.append(f"positions.{_written(name)} = {_written([f'{mm:f} mm' for mm in place])}")
    for table, lines in (("stimulator", stimulator), ("amplifier", amplifier)):
        head = f'[{table}]\ndriver = "virtual"\n'
        text = text.replace(head, head + "".join(f"{line}\n" for line in lines))
    return text


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
