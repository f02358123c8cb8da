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
]
