-- +goose Up

-- Who checked the session's second factor: 'gatehouse', 'provider', or no one.
ALTER TABLE sessions ADD COLUMN second_factor TEXT NOT NULL DEFAULT '';
