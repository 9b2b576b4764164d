"""The file format, as the migrations that build it. A released migration never changes."""

import sqlite3

from sqlite_utils import Database, Migrations

from nocistation.engine.store import checksums
from nocistation.engine.store.connection import APPLICATION_ID

migrations = Migrations("nocistation")


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a new or older file up to this version's format."""
    database = Database(connection, execute_plugins=False)
    with database.atomic():
        migrations.apply(database)
        for name in checksums.SCHEMA_OBJECTS:
            checksums.add_crc32(connection, "sqlite_schema", name)


def _latest(kind: str, expression: str, condition: str = "") -> str:
    return f"""(SELECT {expression} FROM log WHERE trial = intent.trial AND kind = '{kind}'
        {condition} ORDER BY seq DESC LIMIT 1)"""


@migrations()
def format_1(db: Database) -> None:
    treatment = "json_extract(intent.data, '$.treatment')"
    condition = f"""coalesce(json_extract(intent.data, '$.condition'),
        {_latest("answer", "json_extract(data, '$.condition')", _with("is_rating"))})"""
    pressed = "EXISTS (SELECT 1 FROM log WHERE trial = intent.trial AND kind = 'reaction')"
    pulses, bursts, period, burst_period, duration = (
        f"json_extract(intent.data, '$.stimulus.{key}')"
        for key in ("pulses", "bursts", "period_s", "burst_period_s", "duration_s")
    )
    instrument = "nullif(json_extract(intent.data, '$.stimulus.instrument'), '')"
    response = "nullif(json_extract(data, '$.response'), 'missing')"
    rejected = """CASE WHEN json_extract(data, '$.rejected')
        THEN coalesce(nullif(json_extract(data, '$.why'), ''), 'no reason given') END"""
    script = f"""
    CREATE TABLE session (
        participant TEXT NOT NULL, age_years REAL, sex TEXT, height_cm REAL,
        operator TEXT NOT NULL, recipe TEXT NOT NULL, simulated INTEGER NOT NULL,
        protocol TEXT, protocol_text TEXT, rig TEXT, rig_text TEXT, seed INTEGER,
        speed REAL NOT NULL, autopilot INTEGER NOT NULL, source TEXT, species TEXT,
        number INTEGER, key_id TEXT, started_at TEXT NOT NULL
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
        unit TEXT NOT NULL, rate_hz REAL NOT NULL, x_mm REAL, y_mm REAL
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
    CREATE VIEW answers AS SELECT
        trial, coalesce(nullif(json_extract(data, '$.label'), ''), (
            SELECT json_extract(intent.data, '$.label') FROM log AS intent
            WHERE intent.trial = log.trial AND intent.kind = 'intent'
        )) AS step,
        json_extract(data, '$.name') AS name, json_extract(data, '$.question') AS question,
        json_extract(data, '$.form') AS form, json_extract(data, '$.value') AS value,
        nullif(json_extract(data, '$.unit'), '') AS unit,
        nullif(json_extract(data, '$.text'), '') AS text,
        nullif(json_extract(data, '$.fibre'), '') AS fibre,
        json_extract(data, '$.censored') AS censored, json_extract(data, '$.level') AS level,
        nullif(json_extract(data, '$.source'), '') AS source, who, time_s
    FROM log WHERE seq IN (
        SELECT max(seq) FROM log WHERE kind = 'answer' AND NOT json_extract(data, '$.confirms')
        GROUP BY trial, json_extract(data, '$.name'), json_extract(data, '$.step')
    ) ORDER BY seq;
    CREATE VIEW trials AS SELECT
        intent.trial AS trial,
        json_extract(intent.data, '$.label') AS step,
        {_unblinded(condition)} AS condition,
        coalesce(
            {_latest("onset", "json_extract(data, '$.onset_s')")},
            {_latest("outcome", "json_extract(data, '$.onset_s')")}
        ) AS onset_s,
        CASE WHEN {instrument} IS NULL THEN {_asked_for("intensity")} END AS intensity,
        CASE WHEN {instrument} IS NULL THEN {_asked_for("unit")} END AS unit,
        {_asked_for("site")} AS site,
        coalesce({_latest("outcome", "json_extract(data, '$.outcome')")}, 'unknown') AS outcome,
        {_latest("answer", "json_extract(data, '$.value')", _with("is_rating"))} AS rating,
        {_latest("reaction", "json_extract(data, '$.rt_ms')")} AS rt_ms,
        {_latest("answer", response, "AND json_extract(data, '$.response') != ''")} AS response,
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
        (SELECT simulated FROM session) AS simulated,
        coalesce(json_extract(intent.data, '$.name'), {instrument}) AS stimulus,
        json_extract(intent.data, '$.role') AS role,
        CASE json_extract(intent.data, '$.role')
            WHEN 'target' THEN {pressed} WHEN 'non-target' THEN NOT {pressed} END AS correct,
        {_unblinded(treatment)} AS treatment,
        {pulses} AS pulses,
        round(1 / nullif(CASE WHEN {bursts} > 1 THEN {burst_period} ELSE {period} END, 0), 5)
            AS rate_hz,
        round(({bursts} - 1) * {burst_period} + ({pulses} / {bursts} - 1) * {period} + {duration},
            9) AS length_s,
        (SELECT group_concat(DISTINCT json_extract(data, '$.label')) FROM log
            WHERE trial = intent.trial AND kind = 'tagged') AS tags,
        (SELECT nullif(json_group_object(name, value), '{{}}') FROM (
            SELECT json_extract(data, '$.name') AS name, max(seq), CASE
                WHEN json_extract(data, '$.level') NOTNULL THEN json_extract(data, '$.level')
                WHEN json_extract(data, '$.censored') THEN '>' || json_extract(data, '$.value')
                WHEN json_extract(data, '$.form') = 'words' AND json_extract(data, '$.value') >= 0
                    THEN json_extract(data, '$.text')
                ELSE json_extract(data, '$.value') END AS value
            FROM log WHERE trial = intent.trial AND kind = 'answer' GROUP BY 1
        )) AS answers
    FROM log AS intent WHERE intent.kind = 'intent' ORDER BY intent.trial
    """
    for statement in script.split(";"):  # `executescript` takes a quarter second to find their ends
        db.execute(statement)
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


@migrations()
def format_2(db: Database) -> None:
    db.execute("ALTER TABLE session ADD COLUMN rig_path TEXT")
    db.execute("ALTER TABLE session ADD COLUMN key_check TEXT")
    # The checksums have tables of their own, so that migrating rewrites no row and no signal.
    db.execute(
        """CREATE TABLE chain (
            position INTEGER PRIMARY KEY, table_name TEXT NOT NULL, row_key INTEGER NOT NULL,
            sha256 TEXT NOT NULL
        )"""
    )
    db.execute(
        """CREATE TABLE checksums (
            table_name TEXT NOT NULL, row_key NOT NULL, crc32 TEXT NOT NULL,
            PRIMARY KEY (table_name, row_key)
        ) WITHOUT ROWID"""
    )
    db.execute(
        """CREATE TABLE totals (
            chain_length INTEGER NOT NULL, chunks INTEGER NOT NULL, samples INTEGER NOT NULL,
            migrated_chain INTEGER NOT NULL, migrated_chunks INTEGER NOT NULL, incomplete TEXT,
            file_id TEXT NOT NULL, checkpoints INTEGER NOT NULL, wal_frames INTEGER NOT NULL
        )"""
    )
    db.execute("INSERT INTO totals VALUES (0, 0, 0, 0, 0, NULL, hex(randomblob(8)), 0, 0)")
    for change in ("update", "delete"):
        db.execute(
            f"""CREATE TRIGGER chain_no_{change} BEFORE {change} ON chain
            BEGIN SELECT RAISE(ABORT, 'the chain is append-only'); END"""
        )
    checksums.add_for_existing_rows(db.conn)
    db.execute("PRAGMA user_version = 2")


def _unblinded(text: str) -> str:
    for code in ("[A]", "[B]", "[C]", "[D]"):
        arm = f"""(SELECT json_extract(data, '$.arms."{code}"') FROM log
            WHERE kind = 'unblinded')"""
        text = f"replace({text}, '{code}', coalesce({arm}, '{code}'))"
    return text


def _asked_for(key: str) -> str:
    return f"""coalesce(json_extract(intent.data, '$.stimulus.{key}'),
        json_extract(intent.data, '$.{key}'))"""


def _with(flag: str) -> str:
    return f"AND json_extract(data, '$.{flag}')"
