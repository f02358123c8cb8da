"""The schema. Script n takes the store from version n to n + 1; append new ones, never edit old ones."""

MIGRATIONS = [
    """
    CREATE TABLE datasets (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        info TEXT NOT NULL
    );
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        status TEXT NOT NULL,
        spec TEXT NOT NULL,
        model TEXT NOT NULL,
        dataset TEXT,
        origin TEXT NOT NULL,
        idempotency_key TEXT UNIQUE,
        request_sha256 TEXT,
        model_sha256 TEXT,
        granted TEXT,
        progress TEXT NOT NULL DEFAULT '{}',
        recorded INTEGER NOT NULL DEFAULT 0,
        crashes INTEGER NOT NULL DEFAULT 0,
        error TEXT,
        created TEXT NOT NULL,
        started TEXT,
        finished TEXT
    );
    CREATE INDEX jobs_by_status ON jobs (status, number);
    CREATE INDEX jobs_by_model ON jobs (model, number);
    CREATE INDEX jobs_by_dataset ON jobs (dataset, number);
    -- Large values stand apart, so that progress does not rewrite them and lists do not read them.
    CREATE TABLE inputs (job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, data TEXT NOT NULL);
    CREATE TABLE results (job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE, result TEXT NOT NULL);
    -- A stream is named by the id of whatever emits it.
    CREATE TABLE events (
        stream TEXT NOT NULL,
        id INTEGER NOT NULL,
        name TEXT NOT NULL,
        data TEXT NOT NULL,
        PRIMARY KEY (stream, id)
    );
    CREATE TABLE filters (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        spec TEXT NOT NULL,
        origin TEXT NOT NULL,
        model_sha256 TEXT,
        parent TEXT,
        entries INTEGER NOT NULL,
        events INTEGER NOT NULL,
        result TEXT NOT NULL,
        idempotency_key TEXT UNIQUE,
        request_sha256 TEXT,
        created TEXT NOT NULL,
        updated TEXT NOT NULL
    );
    CREATE TABLE entries (stream TEXT NOT NULL, id INTEGER NOT NULL, entry TEXT NOT NULL, PRIMARY KEY (stream, id));
    -- A fork has an ancestor's entries and events up to these ids.
    CREATE TABLE inheritance (
        filter TEXT NOT NULL REFERENCES filters (id) ON DELETE CASCADE,
        stream TEXT NOT NULL,
        entries INTEGER NOT NULL,
        events INTEGER NOT NULL,
        PRIMARY KEY (filter, stream)
    );
    CREATE INDEX inheritance_by_stream ON inheritance (stream);
    CREATE TABLE push_receipts (
        filter TEXT NOT NULL REFERENCES filters (id) ON DELETE CASCADE,
        idempotency_key TEXT NOT NULL,
        request_sha256 TEXT NOT NULL,
        result TEXT NOT NULL,
        PRIMARY KEY (filter, idempotency_key)
    );
    """,
    """
    -- A revoked token has no hash. Its name stays, since it still owns its work.
    CREATE TABLE tokens (name TEXT PRIMARY KEY, sha256 TEXT UNIQUE, created TEXT NOT NULL, revoked TEXT);
    ALTER TABLE jobs ADD COLUMN owner TEXT NOT NULL DEFAULT 'operator';
    ALTER TABLE jobs ADD COLUMN name TEXT;
    -- For the queue: particles times steps, a hash of the request without its seed, and the time run so far.
    ALTER TABLE jobs ADD COLUMN work REAL NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD COLUMN kind TEXT NOT NULL DEFAULT '';
    ALTER TABLE jobs ADD COLUMN seconds REAL NOT NULL DEFAULT 0;
    CREATE INDEX jobs_by_owner ON jobs (owner, number);
    CREATE INDEX jobs_by_status_and_owner ON jobs (status, owner, number);
    CREATE INDEX jobs_untried ON jobs (owner, work, number) WHERE status = 'queued' AND started IS NULL;
    ALTER TABLE filters ADD COLUMN owner TEXT NOT NULL DEFAULT 'operator';
    CREATE INDEX filters_by_owner ON filters (owner, number);
    ALTER TABLE datasets ADD COLUMN owner TEXT NOT NULL DEFAULT 'operator';
    ALTER TABLE datasets ADD COLUMN sha256 TEXT;
    ALTER TABLE datasets ADD COLUMN idempotency_key TEXT;
    ALTER TABLE datasets ADD COLUMN request_sha256 TEXT;
    UPDATE datasets SET sha256 = json_extract(info, '$.sha256');
    CREATE INDEX datasets_by_owner ON datasets (owner, number);
    CREATE INDEX datasets_by_sha256 ON datasets (sha256);
    CREATE UNIQUE INDEX datasets_by_key ON datasets (idempotency_key);
    """,
    """
    -- `upgrade.py` empties these four into the tables below, and drops them.
    ALTER TABLE events RENAME TO old_events;
    ALTER TABLE results RENAME TO old_results;
    ALTER TABLE inputs RENAME TO old_inputs;
    ALTER TABLE push_receipts RENAME TO old_push_receipts;
    -- `pieces.py` explains the next four.
    CREATE TABLE pieces (
        stream TEXT NOT NULL,
        id INTEGER NOT NULL,
        name TEXT NOT NULL,
        first INTEGER NOT NULL,
        count INTEGER NOT NULL,
        source INTEGER,
        data BLOB NOT NULL,
        PRIMARY KEY (stream, id)
    );
    CREATE INDEX pieces_by_place ON pieces (stream, first) WHERE count > 0;
    CREATE INDEX revisions ON pieces (stream, id) WHERE name = 'revised';
    CREATE TABLE continuations (
        stream TEXT NOT NULL,
        id INTEGER NOT NULL,
        part INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (stream, id, part)
    );
    CREATE TABLE spans (stream TEXT NOT NULL, series TEXT NOT NULL, first INTEGER NOT NULL, count INTEGER NOT NULL);
    CREATE INDEX spans_by_series ON spans (stream, series);
    CREATE TABLE discarded (stream TEXT PRIMARY KEY, pieces INTEGER NOT NULL, entries INTEGER NOT NULL);
    CREATE TABLE results (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        shelf TEXT NOT NULL,
        parcels INTEGER NOT NULL DEFAULT 0,
        texts INTEGER NOT NULL DEFAULT 0,
        records INTEGER NOT NULL DEFAULT 0,
        whole INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE push_receipts (
        stream TEXT NOT NULL,
        idempotency_key TEXT NOT NULL,
        request_sha256 BLOB NOT NULL,
        records INTEGER NOT NULL,
        reply BLOB NOT NULL,
        PRIMARY KEY (stream, idempotency_key)
    ) WITHOUT ROWID;
    CREATE INDEX jobs_by_end ON jobs (finished) WHERE finished IS NOT NULL;
    """,
]
