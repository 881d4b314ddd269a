-- +goose Up

-- The name that a provider gave the user. Apps take it for who is calling, so no two users have the same one.
ALTER TABLE users ADD COLUMN provider_username TEXT NOT NULL DEFAULT '';
CREATE UNIQUE INDEX users_by_provider_username ON users (lower(provider_username)) WHERE provider_username <> '';
