-- +goose Up

-- What the provider last said of a session, a token or a user, so that one replica asks for all.
-- The first three times are in Unix nanoseconds. Losing a row costs one more question.
CREATE TABLE provider_checks (
    id              TEXT PRIMARY KEY,
    checked_at      BIGINT NOT NULL,
    user_checked_at BIGINT NOT NULL,
    refused_until   BIGINT NOT NULL,
    asking          BOOLEAN NOT NULL,
    keep_until      BIGINT NOT NULL
);
CREATE INDEX provider_checks_to_remove ON provider_checks (keep_until);
