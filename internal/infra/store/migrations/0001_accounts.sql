-- Every migration runs unchanged on SQLite and PostgreSQL. Times are Unix milliseconds.

-- +goose Up

-- One row. Locking it orders the writes that decide who is an admin.
CREATE TABLE instance (
    id         TEXT PRIMARY KEY,
    setup_done BOOLEAN NOT NULL
);
INSERT INTO instance (id, setup_done) VALUES ('', FALSE);

CREATE TABLE signing_keys (
    id         TEXT PRIMARY KEY,
    sealed     TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE users (
    id                 TEXT PRIMARY KEY,
    email              TEXT UNIQUE,
    email_verified     BOOLEAN NOT NULL,
    password_hash      TEXT NOT NULL,
    is_admin           BOOLEAN NOT NULL,
    status             TEXT NOT NULL,
    locked_at          BIGINT,
    created_at         BIGINT NOT NULL,
    not_before         BIGINT,
    name               TEXT NOT NULL,
    first_name         TEXT NOT NULL,
    last_name          TEXT NOT NULL,
    preferred_username TEXT NOT NULL,
    phone_number       TEXT NOT NULL,
    country            TEXT NOT NULL,
    city               TEXT NOT NULL,
    address            TEXT NOT NULL,
    zip_code           TEXT NOT NULL,
    avatar             TEXT NOT NULL,
    search             TEXT NOT NULL
);
CREATE INDEX users_admins ON users (status) WHERE is_admin;
CREATE INDEX users_by_age ON users (created_at, id);
CREATE INDEX users_deleted ON users (not_before) WHERE status = 'deleted';

-- A user's account at a provider.
CREATE TABLE links (
    issuer  TEXT NOT NULL,
    subject TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (issuer, subject),
    UNIQUE (user_id, issuer)
);

CREATE TABLE sessions (
    id           TEXT PRIMARY KEY,
    user_id      TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    via          TEXT NOT NULL,
    ip           TEXT NOT NULL,
    user_agent   TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    signed_in_at BIGINT NOT NULL,
    used_at      BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL,
    revoked_at   BIGINT,
    keep_until   BIGINT NOT NULL,
    -- The rest is empty unless a provider stands behind the session.
    issuer         TEXT NOT NULL,
    subject        TEXT NOT NULL,
    sid            TEXT,
    sealed_tokens  TEXT NOT NULL,
    renewing_until BIGINT NOT NULL,
    UNIQUE (issuer, sid)
);
CREATE INDEX sessions_of_user ON sessions (user_id, ip);
CREATE INDEX sessions_open ON sessions (user_id, expires_at) WHERE revoked_at IS NULL;
CREATE INDEX sessions_to_remove ON sessions (keep_until);

-- The digests of the cookies and refresh tokens that lead to a session.
CREATE TABLE session_secrets (
    digest     TEXT PRIMARY KEY,
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    kind       TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    spent_at   BIGINT
);
CREATE INDEX session_secrets_of_session ON session_secrets (session_id);

-- The change feed. Its head is one row, whose lock makes sequence numbers commit in order.
CREATE TABLE feed_head (seq BIGINT NOT NULL);
INSERT INTO feed_head (seq) VALUES (0);

CREATE TABLE changes (
    seq   BIGINT PRIMARY KEY,
    topic TEXT NOT NULL
);

CREATE TABLE leases (
    id   TEXT PRIMARY KEY,
    seq  BIGINT NOT NULL,
    beat BIGINT NOT NULL
);
