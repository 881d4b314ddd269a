-- +goose Up

-- A personal key, or a grant to an OAuth client: what lets a program act as a user.
CREATE TABLE delegations (
    id              TEXT PRIMARY KEY,
    user_id         TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    credential      TEXT NOT NULL,
    name            TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    expires_at      BIGINT,
    used_at         BIGINT,
    -- These are a key's.
    hint            TEXT NOT NULL,
    read_only       BOOLEAN NOT NULL,
    path_prefix     TEXT NOT NULL,
    -- These are a grant's.
    client_id       TEXT NOT NULL,
    resource        TEXT NOT NULL,
    scope           TEXT NOT NULL,
    -- These are what providers have said about the user.
    button_rights   TEXT NOT NULL,
    password_set_at BIGINT NOT NULL,
    confirmed_at    BIGINT
);
CREATE INDEX delegations_of_user ON delegations (user_id);
CREATE INDEX delegations_to_remove ON delegations (expires_at) WHERE expires_at IS NOT NULL;

-- The digests of the keys and tokens that lead to a delegation.
CREATE TABLE delegation_secrets (
    digest        TEXT PRIMARY KEY,
    delegation_id TEXT NOT NULL REFERENCES delegations (id) ON DELETE CASCADE,
    kind          TEXT NOT NULL,
    -- An access token's end, or that of the grace period of a refresh token that has been used.
    expires_at    BIGINT
);
CREATE INDEX delegation_secrets_of_delegation ON delegation_secrets (delegation_id);

-- A sign-in by the device flow that is under way.
CREATE TABLE device_codes (
    digest     TEXT PRIMARY KEY,
    user_code  TEXT NOT NULL UNIQUE,
    client_id  TEXT NOT NULL,
    resource   TEXT NOT NULL,
    scope      TEXT NOT NULL,
    ip         TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    polled_at  BIGINT,
    -- The session that has answered, and what it said.
    session_id TEXT NOT NULL,
    allowed    BOOLEAN NOT NULL
);
CREATE INDEX device_codes_to_remove ON device_codes (expires_at);

ALTER TABLE users ADD COLUMN claimed_groups TEXT NOT NULL DEFAULT '';
