"""The tables that list a BIDS dataset's participants and their sessions. They only ever grow."""

import json
import re
import unicodedata
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from nocistation.exporters.atomic_output import Stage
from nocistation.exporters.csv_writer import NOT_AVAILABLE, Verbatim, tsv_cell, write_tsv
from nocistation.exporters.data import ExportData
from nocistation.exporters.tables import Row, Table, described
from nocistation.model.errors import NocistationError

DESCRIPTION = "dataset_description.json"
HUMAN = "homo sapiens"
OLDEST_YEARS = 89  # BIDS gives this for every age above it
_SPECIES = {
    "rat": "rattus norvegicus",
    "mouse": "mus musculus",
    "guinea pig": "cavia porcellus",
    "rabbit": "oryctolagus cuniculus",
    "cat": "felis catus",
    "dog": "canis lupus familiaris",
    "pig": "sus scrofa",
    "sheep": "ovis aries",
}
_PARTICIPANTS = {
    "participant_id": {"Description": "The participant's code, in letters and digits."},
    "species": {"Description": "The binomial name of the species."},
    "age": {"Description": "The age at the first session, 89 at most.", "Units": "year"},
    "sex": {"Description": "The sex.", "Levels": {"F": "female", "M": "male", "O": "other"}},
    "code": {"Description": "The participant's code as it was typed."},
    "simulated": {"Description": "1 if SIMULATED: a device was virtual or emulated."},
}
_SESSIONS = described(
    {
        "session_id": "The sessions are numbered in the order in which they were added.",
        "acq_time": "When it began.",
        "protocol": "The protocol that was run; none for an import.",
        "status": "completed, stopped, interrupted or imported.",
        "operator": "Who ran it.",
        "age_years": "The age at this session, 89 at most.",
        "height_cm": "The height at this session.",
        "blinded": "1 if its treatments are given as codes.",
        "fingerprint": "Tells Nocistation that the session is in the dataset already.",
    }
)


def label(text: str, otherwise: str) -> str:
    """Letters and digits, which is all that BIDS allows in a file name's part."""
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:40] or otherwise


def save_tsv(path: Path, table: Table) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        write_tsv(file, list(table.columns), table.cells())


def save_json(path: Path, value: dict[str, Any]) -> None:
    path.write_text(json.dumps(value, indent=2, ensure_ascii=False) + "\n", "utf-8")


def load_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes()) if path.exists() else {}
    except ValueError:
        value = None
    if not isinstance(value, dict):
        raise NocistationError(f"{path} is no JSON object; mend it before adding to the dataset")
    return value


def load_tsv(path: Path) -> Table:
    """Cell for cell, to be written back as it was. BIDS allows none of what `tables` forgives."""
    try:
        text = path.read_text("utf-8-sig") if path.exists() else ""
    except UnicodeError:
        raise NocistationError(f"{path} is not UTF-8, as BIDS requires; save it so") from None
    lines = [[*map(Verbatim, line.split("\t"))] for line in text.split("\n") if line.strip()]
    header, *rows = lines or [[]]
    if any(len(row) != len(set(header)) for row in lines):
        raise NocistationError(
            f"{path}: each row needs one value for each column, with tabs between them; mend it "
            "before adding to the dataset"
        )
    return Table({name: {} for name in header}, [dict(zip(header, r, strict=True)) for r in rows])


@dataclass(frozen=True)
class Place:
    subject: str
    session: str


class Index:
    """Of the dataset at `root`, which need not exist yet. It is only read until `save`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.is_new = not (root / DESCRIPTION).is_file()
        if self.is_new and root.is_dir() and any(p.name[0] != "." for p in root.iterdir()):
            raise NocistationError(
                f"{root} holds other files and no {DESCRIPTION}; give a new folder, an empty "
                "one, or a BIDS dataset to add to"
            )
        self._participants = load_tsv(root / "participants.tsv")
        if self._participants.columns and "participant_id" not in self._participants.columns:
            raise NocistationError(f"{root / 'participants.tsv'} has no column participant_id")
        listed = {row["participant_id"] for row in self._participants.rows}
        folders = sorted(path.name for path in root.glob("sub-*") if path.is_dir())
        self._participants.rows.extend({"participant_id": f} for f in folders if f not in listed)
        self._sessions: dict[str, Table] = {}
        self._has_new_participants = False
        self.doubts: list[str] = []

    def simulated(self) -> set[bool]:
        """What it holds. Participants that another program wrote count as real."""
        return {tsv_cell(row.get("simulated")) == "1" for row in self._participants.rows}

    def fingerprints(self) -> dict[str, str]:
        """Each with its session's folder. One whose folder was removed may be added again."""
        return {
            row["fingerprint"]: f"{path.parent.name}/{row['session_id']}"
            for path in self.root.glob("sub-*/sub-*_sessions.tsv")
            for row in load_tsv(path).rows
            if row.keys() >= {"fingerprint", "session_id"}
            and (path.parent / row["session_id"]).is_dir()
        }

    def add(self, contents: ExportData, fingerprint: str) -> Place:
        subject = self._subject(contents)
        if subject not in self._sessions:
            self._sessions[subject] = self._sessions_of(subject)
        rows, person = self._sessions[subject].rows, contents.participant
        numbers = (re.fullmatch(r"ses-([0-9]{1,6})", row.get("session_id", "")) for row in rows)
        session = f"{max([len(rows), *(int(found[1]) for found in numbers if found)]) + 1:02}"
        rows.append(
            {
                "session_id": f"ses-{session}",
                "acq_time": contents.started and contents.started.isoformat(timespec="seconds"),
                "protocol": contents.protocol,
                "status": contents.status,
                "operator": contents.operator,
                "age_years": _age(contents),
                "height_cm": person.height_cm,
                "blinded": int(contents.blinded),
                "fingerprint": fingerprint,
            }
        )
        return Place(subject.removeprefix("sub-"), session)

    def save(self, stage: Stage) -> None:
        if self._has_new_participants:
            self._extend(stage, Path("participants"), self._participants, _PARTICIPANTS)
        for subject, table in self._sessions.items():
            self._extend(stage, Path(subject, f"{subject}_sessions"), table, _SESSIONS)

    def _extend(self, stage: Stage, stem: Path, table: Table, ours: dict[str, Any]) -> None:
        """With the columns that it lacked. What was said of the others stays."""
        tsv, sidecar = Path(f"{stem}.tsv"), Path(f"{stem}.json")
        added = {name: column for name, column in ours.items() if name not in table.columns}
        save_tsv(stage.folder / tsv, Table(table.columns | added, table.rows))
        stage.extended.add(stage.folder / tsv)
        known = load_json(self.root / sidecar)
        if missing := {name: column for name, column in added.items() if name not in known}:
            save_json(stage.folder / sidecar, known | missing)
            stage.extended.add(stage.folder / sidecar)

    def _subject(self, contents: ExportData) -> str:
        """Two codes that give one label, as P-1 and P_1 do, stay two participants."""
        person = contents.participant
        animal = contents.species and contents.species.casefold()
        own: Row = {
            "species": _SPECIES.get(animal, animal) if animal else HUMAN,
            "code": person.code,
            "simulated": int(contents.simulated),
        }
        sex = person.sex and person.sex[0].upper()
        for row in self._participants.rows:
            if _identity(row) == _identity(own):
                if sex and tsv_cell(row.get("sex"))[0].upper() in {"F", "M", "O"} - {sex}:
                    self.doubts.append(
                        f"{row['participant_id']} is listed with the sex {row['sex']}, and a "
                        f"session of that code says {person.sex}; are they one participant?"
                    )
                return str(row["participant_id"])
        taken = {row["participant_id"].casefold() for row in self._participants.rows}
        stem = f"sub-{label(person.code, 'x')}"
        names = (f"{stem}x{n}" if n > 1 else stem for n in count(1))
        subject = next(name for name in names if name.casefold() not in taken)
        self._participants.rows.append(
            own | {"participant_id": subject, "age": _age(contents), "sex": sex}
        )
        self._has_new_participants = True
        return subject

    def _sessions_of(self, subject: str) -> Table:
        folder = self.root / subject
        if not re.fullmatch("sub-[A-Za-z0-9+]+", subject):
            raise NocistationError(
                f"{self.root / 'participants.tsv'}: '{subject}' is no BIDS label"
            )
        folders = sorted(path.name for path in folder.glob("[!.]*") if path.is_dir())
        if any(not name.startswith("ses-") for name in folders):
            raise NocistationError(
                f"{folder} has no folders for sessions, and BIDS allows none to be added beside "
                "its data; export to a new dataset"
            )
        table = load_tsv(folder / f"{subject}_sessions.tsv")
        listed = {row.get("session_id") for row in table.rows}
        table.rows.extend({"session_id": name} for name in folders if name not in listed)
        return table


def _age(contents: ExportData) -> float | None:
    years = contents.participant.age_years
    return years and min(years, OLDEST_YEARS)


def _identity(row: Row) -> tuple[str, str, bool]:
    """In another program's dataset the label is the code, and the participant a real person."""
    code, species, simulated = (tsv_cell(row.get(key)) for key in ("code", "species", "simulated"))
    return (
        row["participant_id"].removeprefix("sub-") if code == NOT_AVAILABLE else code,
        HUMAN if species == NOT_AVAILABLE else species.casefold(),
        simulated == "1",
    )
