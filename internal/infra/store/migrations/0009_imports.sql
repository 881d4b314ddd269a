-- +goose Up

-- The imports that are not finished. The users and groups that have one's id do not count as existing yet.
CREATE TABLE unfinished_imports (
    id        TEXT PRIMARY KEY,
    active_at BIGINT NOT NULL
);
CREATE INDEX imports_to_remove ON unfinished_imports (active_at);

ALTER TABLE users ADD COLUMN import_id TEXT;
ALTER TABLE user_groups ADD COLUMN import_id TEXT;
CREATE INDEX users_of_import ON users (import_id) WHERE import_id IS NOT NULL;
CREATE INDEX groups_of_import ON user_groups (import_id) WHERE import_id IS NOT NULL;
