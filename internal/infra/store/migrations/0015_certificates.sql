-- +goose Up

-- The key of the installation's account at an ACME authority.
CREATE TABLE acme_accounts (
    directory  TEXT PRIMARY KEY,
    sealed_key TEXT NOT NULL
);

-- One host's certificate from one authority, and the state of the order for its next.
CREATE TABLE certificates (
    id               TEXT PRIMARY KEY,
    sealed           TEXT NOT NULL,
    sealed_challenge TEXT NOT NULL,
    -- It counts the writes, so that of two servers that read the same row only one can act on it.
    version          BIGINT NOT NULL,
    busy_until       BIGINT,
    failures         BIGINT NOT NULL,
    failed_at        BIGINT,
    keep_until       BIGINT NOT NULL
);
CREATE INDEX certificates_to_remove ON certificates (keep_until);
