"""Sessions as CSV: one table of each kind, with the rows of them all."""

from dataclasses import asdict
from pathlib import Path

from nocistation.exporters import tables
from nocistation.exporters.csv_writer import write_csv
from nocistation.exporters.data import ExportData
from nocistation.exporters.tables import Table


def save(path: Path, table: Table) -> None:
    """With a byte order mark, without which Excel takes µ and ° for other letters."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        write_csv(file, list(table.columns), table.cells())


def add(pooled: dict[str, Table], name: str, contents: ExportData) -> None:
    """Every row names its participant and session, and says whether it was simulated."""
    own = {"participant": contents.participant.code, "session": name}
    for kind, table in _tables(contents).items():
        if table.rows or kind == "trials":
            whole = pooled.setdefault(kind, Table({column: {} for column in own}, []))
            whole.columns.update(table.columns | {"simulated": {}})
            whole.rows.extend(
                own | row | {"simulated": int(contents.simulated)} for row in table.rows
            )


def _tables(contents: ExportData) -> dict[str, Table]:
    return {
        "sessions": _plain([_session(contents)]),
        "trials": tables.trials_table(contents),
        "answers": tables.answers_table(contents),
        "thresholds": tables.thresholds_table(contents),
        "continuous": tables.continuous_table(contents),
        "peaks": _plain(_peaks(contents)),
        "log": tables.log_table(contents),
    }


def _plain(rows: list[tables.Row]) -> Table:
    return Table({column: {} for row in rows for column in row}, rows)


def _session(contents: ExportData) -> tables.Row:
    person = contents.participant
    return {
        "protocol": contents.protocol,
        "source": contents.source,
        "status": contents.status,
        "started_at": contents.started and contents.started.isoformat(timespec="seconds"),
        "operator": contents.operator,
        "species": contents.species,
        "age_years": person.age_years,
        "sex": person.sex,
        "height_cm": person.height_cm,
        "blinded": int(contents.blinded),
        "bad_channels": ", ".join(contents.bad_channels),
        "recipe": str(contents.recipe) if contents.signal else None,
    }


def _peaks(contents: ExportData) -> list[tables.Row]:
    return [
        {"condition": condition, "trials": average.trials, "accepted": average.accepted}
        | {"response": average.quality.response, "peak": name}
        | asdict(peak)
        | {"at_edge": int(peak.at_edge)}
        for condition, average in contents.averages.items()
        for name, peak in average.peaks.items()
    ]
