"""The only internal names that these tests use. When one moves or is renamed, follow it here."""

from nocistation.cli.app import application
from nocistation.cli.main import main
from nocistation.devices.clock import RealClock
from nocistation.devices.registry import drivers
from nocistation.devices.rigfile import _RigFile
from nocistation.devices.virtual.person import Person, person_names
from nocistation.drivers import Room
from nocistation.engine import methods
from nocistation.engine.preprocessing.references import SCHEMES
from nocistation.importers.trial_table.columns import HEADINGS
from nocistation.model.header import SEXES
from nocistation.model.limits import Limits
from nocistation.model.log import ENTRY_KINDS
from nocistation.protocols.expansion import _Written
from nocistation.protocols.scales import BUILT_IN_SCALES
from nocistation.protocols.schema import ProtocolFile
from nocistation.study.blinding import _KeyFile
from nocistation.study.cohorts import comparisons

# The pydantic model of each file, and of each part of a file that is parsed separately.
FILE_MODELS = {
    "protocol": ProtocolFile,
    "protocol step": _Written,
    "rig": _RigFile,
    "rig limits": Limits,
    "person": Person,
    "key": _KeyFile,
}


def typer_application():
    return application()


def run_command(arguments):
    return main(arguments)


def driver_models(role):
    return {name: entry_point.load() for name, entry_point in drivers(role).items()}


def method_options():
    return {name: methods.load(name).options for name in methods.names()}


def cohort_test_options():
    return {name: comparisons.load(name).options for name in comparisons.names()}


def log_entry_classes():
    return ENTRY_KINDS


def built_in_names():
    return {
        "scale": BUILT_IN_SCALES,
        "person": person_names(),
        "reference": SCHEMES,
        "sex": SEXES,
        "column role": HEADINGS,
    }


def new_room():
    return Room(RealClock())
