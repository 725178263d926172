"""The tables. A store's version is the number of migrations that it has had. Never edit a released one."""

APPLICATION_ID = 0x5357524D  # "SWRM", in the header of the file

MIGRATIONS = (
    """
    CREATE TABLE streams (
        id INTEGER PRIMARY KEY AUTOINCREMENT,  -- never used again, so late work cannot reach a namesake
        name TEXT NOT NULL UNIQUE,
        created TEXT NOT NULL,
        fingerprint TEXT NOT NULL,
        received INTEGER NOT NULL DEFAULT 0,
        steps INTEGER NOT NULL DEFAULT 0,
        generation INTEGER NOT NULL DEFAULT 0,
        refreshes INTEGER NOT NULL DEFAULT 0,
        learning INTEGER NOT NULL DEFAULT 0,
        refresh_error TEXT,
        model_changed_at INTEGER
    );

    -- Apart from its stream, whose row every update rewrites: a spec with draws is large.
    CREATE TABLE specs (
        stream INTEGER PRIMARY KEY REFERENCES streams ON DELETE CASCADE,
        spec TEXT NOT NULL
    );

    CREATE TABLE observations (
        stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE,
        row INTEGER NOT NULL,  -- from 1
        tick INTEGER,
        time_kind TEXT,
        value REAL,
        covariates BLOB NOT NULL,  -- little-endian doubles, as are the quantiles
        generation INTEGER NOT NULL,
        step INTEGER,  -- this and the rest are null for a row that made no step
        modelled REAL,
        mean REAL,
        sd REAL,
        quantiles BLOB,
        pit REAL,
        log_score REAL,
        crps REAL,
        PRIMARY KEY (stream, row)
    ) WITHOUT ROWID;
    CREATE UNIQUE INDEX observations_by_time ON observations (stream, tick) WHERE tick IS NOT NULL;

    CREATE TABLE idempotency_keys (
        stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE,
        key TEXT NOT NULL,
        digest BLOB NOT NULL,
        PRIMARY KEY (stream, key)
    ) WITHOUT ROWID;

    -- With neither an error nor a generation, the model was edited and the stream began again from its prior.
    CREATE TABLE refreshes (
        stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE,
        number INTEGER NOT NULL,
        learned_at INTEGER NOT NULL,
        took_over_at INTEGER NOT NULL,
        error TEXT,
        generation BLOB,
        PRIMARY KEY (stream, number)
    );

    CREATE TABLE snapshots (
        stream INTEGER PRIMARY KEY REFERENCES streams ON DELETE CASCADE,
        received INTEGER NOT NULL,
        refreshes INTEGER NOT NULL,
        sha256 TEXT NOT NULL
    );
    """,
    # The tables stay, but specs, generations and snapshots may now be of formats that version 1 cannot read.
    "",
    "",  # likewise, for version 2
    """
    -- For a time that came on a local clock. Its tick is then in UTC, even if it is a date.
    ALTER TABLE observations ADD COLUMN utc_offset INTEGER;
    ALTER TABLE observations ADD COLUMN zone TEXT;
    """,
    """
    ALTER TABLE streams ADD COLUMN revisions INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE streams ADD COLUMN surprised TEXT;

    -- Rows as they were sent, before a revision or a withdrawal took them out of the log.
    CREATE TABLE replaced (
        stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE,
        revision INTEGER NOT NULL,
        row INTEGER NOT NULL,
        replaced_at TEXT NOT NULL,
        tick INTEGER,
        time_kind TEXT,
        utc_offset INTEGER,
        zone TEXT,
        value REAL,
        covariates BLOB NOT NULL,
        PRIMARY KEY (stream, revision, row)
    ) WITHOUT ROWID;

    -- A stream now keeps a few older snapshots, for a revision to set out from.
    ALTER TABLE snapshots RENAME TO latest_snapshots;
    CREATE TABLE snapshots (
        stream INTEGER NOT NULL REFERENCES streams ON DELETE CASCADE,
        received INTEGER NOT NULL,
        refreshes INTEGER NOT NULL,
        sha256 TEXT NOT NULL,
        PRIMARY KEY (stream, received)
    ) WITHOUT ROWID;
    INSERT INTO snapshots SELECT * FROM latest_snapshots;
    DROP TABLE latest_snapshots;
    """,
)
