-- +goose Up

-- A user's account at one of the providers in the settings. The email is only shown, so that they can tell which it is.
CREATE TABLE provider_links (
    provider   TEXT NOT NULL,
    subject    TEXT NOT NULL,
    user_id    TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    email      TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (provider, subject),
    UNIQUE (user_id, provider)
);

-- The names of a provider's groups that make someone a member of one of Gatehouse's.
CREATE TABLE group_sources (
    name     TEXT NOT NULL,
    group_id TEXT NOT NULL REFERENCES user_groups (id) ON DELETE CASCADE,
    PRIMARY KEY (name, group_id)
);
CREATE INDEX sources_of_group ON group_sources (group_id);

-- An account whose email was confirmed only on the word of a provider that is not the authority for it.
ALTER TABLE users ADD COLUMN email_unproved BOOLEAN NOT NULL DEFAULT FALSE;
