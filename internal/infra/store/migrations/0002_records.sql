-- +goose Up

-- The one live mailed code for each address and purpose. The digests are keyed hashes.
CREATE TABLE codes (
    purpose     TEXT NOT NULL,
    email       TEXT NOT NULL,
    code_digest TEXT NOT NULL,
    link_digest TEXT NOT NULL,
    user_id     TEXT REFERENCES users (id) ON DELETE CASCADE,
    stamp       TEXT NOT NULL,
    wrong_tries INTEGER NOT NULL,
    expires_at  BIGINT NOT NULL,
    PRIMARY KEY (purpose, email)
);
CREATE INDEX codes_of_user ON codes (user_id);
CREATE INDEX codes_to_remove ON codes (expires_at);

-- Counts that must outlive the process, such as wrong passwords. The id is a keyed hash.
CREATE TABLE tallies (
    id        TEXT PRIMARY KEY,
    total     INTEGER NOT NULL,
    last_at   BIGINT,
    forget_at BIGINT
);
CREATE INDEX tallies_to_remove ON tallies (forget_at);

-- The outbox: calls to outside services that must happen, even if not at once.
CREATE TABLE jobs (
    id         TEXT PRIMARY KEY,
    kind       TEXT NOT NULL,
    sealed     TEXT NOT NULL,
    attempts   INTEGER NOT NULL,
    created_at BIGINT NOT NULL,
    run_at     BIGINT NOT NULL
);
CREATE INDEX jobs_due ON jobs (kind, run_at);

CREATE TABLE audit_events (
    id         TEXT PRIMARY KEY,
    at         BIGINT NOT NULL,
    event_type TEXT NOT NULL,
    result     TEXT NOT NULL,
    reason     TEXT NOT NULL,
    user_id    TEXT NOT NULL,
    actor_id   TEXT NOT NULL,
    ip         TEXT NOT NULL
);
CREATE INDEX audit_by_time ON audit_events (at, id);
CREATE INDEX audit_by_user ON audit_events (user_id, at, id);
CREATE INDEX audit_by_type ON audit_events (event_type, at, id);
CREATE INDEX audit_by_actor ON audit_events (actor_id) WHERE actor_id <> '';
CREATE INDEX audit_failures ON audit_events (at) WHERE result = 'failure';
