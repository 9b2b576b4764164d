"""A terminal workstation for measuring pain.

The names in `__all__` and in `nocistation.drivers` are the whole public API
(see docs/reference/python.md). Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nocistation.api.cohorts import cohort
    from nocistation.api.exporting import erase, export
    from nocistation.api.importing import import_recording, import_sessions
    from nocistation.api.norms import build_norms, check_norms
    from nocistation.api.protocols import check_protocol, list_protocols, make_key, protocol_text
    from nocistation.api.rigs import check_rig
    from nocistation.api.run import simulate, start
    from nocistation.api.screens import demo, replay, workstation
    from nocistation.api.session import Session, open_session
    from nocistation.api.verify import verify
    from nocistation.model.errors import NocistationError

__all__ = [
    "NocistationError",
    "Session",
    "build_norms",
    "check_norms",
    "check_protocol",
    "check_rig",
    "cohort",
    "demo",
    "erase",
    "export",
    "import_recording",
    "import_sessions",
    "list_protocols",
    "make_key",
    "open_session",
    "protocol_text",
    "replay",
    "simulate",
    "start",
    "verify",
    "workstation",
]
_HOMES = (
    "model.errors",
    "api.session",
    "api.run",
    "api.importing",
    "api.protocols",
    "api.rigs",
    "api.norms",
    "api.screens",
    "api.exporting",
    "api.cohorts",
    "api.verify",
)


def __getattr__(name: str) -> object:
    """Loads on first use, so that the rig and each command import only what they need."""
    if name in __all__:
        modules = (import_module(f"nocistation.{home}") for home in _HOMES)
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module 'nocistation' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
