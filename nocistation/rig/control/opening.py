"""What a session is opened with, and what is logged at each opening."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from nocistation.devices.rigfile import Rig, parse_rig
from nocistation.engine.store import disk
from nocistation.engine.store.reader import Reader
from nocistation.engine.store.writer import versions
from nocistation.model import log
from nocistation.model.errors import NocistationError
from nocistation.model.header import Header
from nocistation.model.reasons import Reason
from nocistation.model.reasons.rig import RigNotice
from nocistation.model.safety_log import ParticipantScreen
from nocistation.model.signal import Montage
from nocistation.model.toml_schema import Document
from nocistation.protocols.expansion import Setting
from nocistation.protocols.protocol import Protocol, parse_protocol
from nocistation.rig.control.session_state import SessionState
from nocistation.rig.safety import reopening


def documents_of(header: Header) -> tuple[Protocol, Rig]:
    """The protocol and rig as they were when the session began."""
    if header.protocol_text is None or header.rig_text is None:
        raise NocistationError("an imported session has no protocol to run")
    rig = parse_rig(Document(header.rig or "", header.rig_text))
    document = Document(header.protocol or "", header.protocol_text)
    return parse_protocol(document, setting_of(header, rig)), rig


def setting_of(header: Header, rig: Rig) -> Setting:
    """What this session's protocol is expanded for: its stimulator, seed and participant."""
    return Setting(rig.device, header.seed or 0, 1 if header.number is None else header.number)


def resume_time_s(reader: Reader, wall_s: float) -> float:
    """Where the session's clock goes on: after all that is stored, whatever the wall clock says."""
    records = reader.records()
    if not records:
        return 0
    down_s = max(wall_s - datetime.fromisoformat(records[-1].at).timestamp(), 0)
    return max(records[-1].time_s + down_s, _signal_ends_s(reader))


def last_sign_of_life_s(reader: Reader, past: Sequence[log.Record]) -> float:
    """The session's time of the last entry or sample that was stored."""
    return max(past[-1].time_s if past else 0, _signal_ends_s(reader))


def _signal_ends_s(reader: Reader) -> float:
    last, montage = reader.last_segment(), reader.montage
    return last.stop / montage.rate_hz if last and montage else 0


def opening_entries(
    session: SessionState,
    *,
    past: Sequence[log.Record],
    down_s: float,
    devices: Sequence[str],
    montage: Montage | None,
    path: Path,
) -> Iterator[log.Entry]:
    """The entries to log once the devices are open. `devices` is what each says that it is."""
    yield log.Opened(versions(), resumed=bool(past))
    if long_break := session.breaks.after_an_interruption(down_s):
        yield long_break
    if session.screen_expected:
        yield ParticipantScreen(connected=False)
    connected = RigNotice.CONNECTED_TO_EMULATORS if session.rig.rehearse else RigNotice.CONNECTED
    yield log.Notice.of(connected(devices=tuple(devices)))
    if not past:
        yield from map(log.Notice.of, _allocation(session))
    for warning in _warnings(session, past, montage, path):
        yield log.Notice.of(warning, warning=True)


def _allocation(session: SessionState) -> Iterator[Reason]:
    """The participant's row of the blinding key, and their counterbalanced order."""
    header, protocol = session.header, session.sequencer.protocol
    if header.key_id:
        yield RigNotice.KEY_ROW(participant=header.participant.code, number=header.number)
    if protocol.cycle > 1:
        chosen = (f"{name} {value}" for name, value in protocol.assigned.items())
        yield RigNotice.COUNTERBALANCED(order=(f"number {header.number}", *chosen))


def _warnings(
    session: SessionState, past: Sequence[log.Record], montage: Montage | None, path: Path
) -> Iterator[Reason]:
    header, protocol = session.header, session.sequencer.protocol
    cautions = [*protocol.cautions, *session.rig.cautions]
    if montage is not None and not session.rig.simulated:
        cautions += protocol.needs.shortfalls(montage)
    yield from (RigNotice.CAUTION(caution=caution) for caution in cautions)
    if header.key_id and header.key_check is None and not past:
        yield RigNotice.WEAK_KEY()
    if system := disk.network_file_system(path):
        yield RigNotice.NETWORK_SHARE(system=system)
    if other_version := reopening.version_warning(past, versions()):
        yield other_version
