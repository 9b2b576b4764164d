"""The file format, as the migrations that build it. A released migration never changes."""

import sqlite3

from sqlite_utils import Database, Migrations

from nocistation.engine.store.opening import APPLICATION_ID

migrations = Migrations("nocistation")


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a new or older file up to this version's format."""
    migrations.apply(Database(connection, execute_plugins=False))


def _latest(kind: str, expression: str, condition: str = "") -> str:
    return f"""(SELECT {expression} FROM log WHERE trial = intent.trial AND kind = '{kind}'
        {condition} ORDER BY seq DESC LIMIT 1)"""


@migrations()
def format_1(db: Database) -> None:
    response = """CASE json_extract(data, '$.value') WHEN 1 THEN 'yes' WHEN 0 THEN 'no' END"""
    rejected = """CASE WHEN json_extract(data, '$.rejected')
        THEN coalesce(nullif(json_extract(data, '$.why'), ''), 'no reason given') END"""
    db.executescript(f"""
    CREATE TABLE session (
        participant TEXT NOT NULL, age_years REAL, sex TEXT, height_cm REAL,
        operator TEXT NOT NULL, recipe TEXT NOT NULL, simulated INTEGER NOT NULL,
        protocol TEXT, protocol_text TEXT, rig TEXT, rig_text TEXT, seed INTEGER,
        speed REAL NOT NULL, autopilot INTEGER NOT NULL, source TEXT, started_at TEXT NOT NULL
    );
    CREATE TABLE log (
        seq INTEGER PRIMARY KEY, at TEXT NOT NULL, time_s REAL NOT NULL, who TEXT NOT NULL,
        kind TEXT NOT NULL, trial INTEGER, data TEXT NOT NULL
    );
    CREATE INDEX log_by_trial ON log (trial, kind);
    CREATE INDEX log_by_kind ON log (kind);
    CREATE UNIQUE INDEX one_intent_a_trial ON log (trial) WHERE kind = 'intent';
    CREATE TABLE channels (
        position INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, kind TEXT NOT NULL,
        unit TEXT NOT NULL, rate_hz REAL NOT NULL
    );
    CREATE TABLE signal (
        first_sample INTEGER PRIMARY KEY, samples INTEGER NOT NULL, segment INTEGER NOT NULL,
        data BLOB NOT NULL
    );
    CREATE INDEX signal_by_segment ON signal (segment, first_sample, samples);
    CREATE TABLE results (
        id INTEGER PRIMARY KEY, condition TEXT NOT NULL, through_seq INTEGER NOT NULL,
        trials INTEGER NOT NULL, accepted INTEGER NOT NULL, recipe TEXT NOT NULL,
        average TEXT NOT NULL
    );
    CREATE VIEW trials AS SELECT
        intent.trial AS trial,
        json_extract(intent.data, '$.label') AS step,
        json_extract(intent.data, '$.condition') AS condition,
        coalesce(
            {_latest("onset", "json_extract(data, '$.onset_s')")},
            {_latest("outcome", "json_extract(data, '$.onset_s')")}
        ) AS onset_s,
        json_extract(intent.data, '$.stimulus.intensity') AS intensity,
        json_extract(intent.data, '$.stimulus.unit') AS unit,
        json_extract(intent.data, '$.stimulus.site') AS site,
        coalesce({_latest("outcome", "json_extract(data, '$.outcome')")}, 'unknown') AS outcome,
        {_latest("answer", "json_extract(data, '$.value')", _form("number"))} AS rating,
        {_latest("reaction", "json_extract(data, '$.rt_ms')")} AS rt_ms,
        {_latest("answer", response, _form("yes_no"))} AS response,
        {_latest("rejection", rejected)} AS rejected,
        coalesce({_latest("outcome", "json_extract(data, '$.cut_short')")}, 0) AS cut_short,
        json_extract(intent.data, '$.run') AS run,
        coalesce(
            {_latest("onset", "json_extract(data, '$.source')")},
            {_latest("outcome", "'clock'", "AND json_extract(data, '$.onset_s') IS NOT NULL")}
        ) AS onset_source,
        {_latest("reaction", "json_extract(data, '$.source')")} AS rt_source,
        {_latest("trigger_flag", "json_extract(data, '$.problem')")} AS trigger_flag,
        {_latest("device_report", "json_extract(data, '$.values')")} AS reported,
        (SELECT simulated FROM session) AS simulated
    FROM log AS intent WHERE intent.kind = 'intent' ORDER BY intent.trial;
    """)
    for table, key in (("log", "seq"), ("signal", "first_sample")):
        refuse = f"BEGIN SELECT RAISE(ABORT, 'the {table} is append-only'); END"
        for change in ("update", "delete"):
            db.execute(f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} {refuse}")
        db.execute(
            f"""CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table}
            WHEN EXISTS (SELECT 1 FROM {table} WHERE {key} = NEW.{key}) {refuse}"""
        )
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")


def _form(form: str) -> str:
    return f"AND json_extract(data, '$.form') = '{form}'"
