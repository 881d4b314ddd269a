-- +goose Up

-- What both sides held when they were last in step, as JSON. It tells which side has changed a field since.
ALTER TABLE links ADD COLUMN synced TEXT NOT NULL DEFAULT '{}';

-- Accounts that are being made at Keycloak. Each attempt has the next stamp, and gives it to the account as its
-- creation time. So what an attempt left behind can be told from an account that is someone else's.
CREATE TABLE pending_links (
    email       TEXT PRIMARY KEY,
    first_stamp BIGINT NOT NULL,
    stamp       BIGINT NOT NULL
);

CREATE INDEX pending_links_to_remove ON pending_links (first_stamp);
CREATE INDEX users_with_password ON users (id) WHERE password_hash <> '';
