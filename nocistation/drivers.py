"""The public names for writing a driver in another package.

See docs/reference/devices/writing-a-driver.md.
"""

from nocistation.devices.base import AmplifierDriver, ButtonsDriver, StimulatorDriver, TriggerDriver
from nocistation.devices.contract_tests import ContractError, check_contract
from nocistation.devices.emulation import SerialEmulator, TcpEmulator
from nocistation.devices.interfaces import (
    DeviceError,
    Marker,
    NotDeliveredError,
    Press,
    Reading,
    Report,
    Waiting,
)
from nocistation.devices.room import Room
from nocistation.devices.transport import SerialPort, TcpConnection, port_identity
from nocistation.model.signal import Channel, Montage
from nocistation.model.stimulus import Capabilities, Stimulus
from nocistation.model.toml_schema import in_unit

__all__ = [
    "AmplifierDriver",
    "ButtonsDriver",
    "Capabilities",
    "Channel",
    "ContractError",
    "DeviceError",
    "Marker",
    "Montage",
    "NotDeliveredError",
    "Press",
    "Reading",
    "Report",
    "Room",
    "SerialEmulator",
    "SerialPort",
    "StimulatorDriver",
    "Stimulus",
    "TcpConnection",
    "TcpEmulator",
    "TriggerDriver",
    "Waiting",
    "check_contract",
    "in_unit",
    "port_identity",
]
