-- +goose Up

-- No column refers to another table: an invitation outlives its group, tenant and sender, to say why it no longer works.
CREATE TABLE invitations (
    id          TEXT PRIMARY KEY,
    digest      TEXT NOT NULL UNIQUE,
    email       TEXT NOT NULL,
    group_id    TEXT NOT NULL,
    group_role  TEXT NOT NULL,
    role        TEXT NOT NULL,
    tenant_id   TEXT NOT NULL,
    sender_id   TEXT NOT NULL,
    by_admin    BOOLEAN NOT NULL,
    user_id     TEXT NOT NULL,
    stamp       TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    expires_at  BIGINT NOT NULL,
    -- Empty, "accepted" or "revoked".
    outcome     TEXT NOT NULL
);
CREATE INDEX invitations_by_email ON invitations (email);
CREATE INDEX invitations_of_user ON invitations (user_id) WHERE user_id <> '';
CREATE INDEX invitations_by_age ON invitations (created_at, id) WHERE outcome = '';
CREATE INDEX invitations_of_group ON invitations (group_id) WHERE outcome = '';
CREATE INDEX invitations_to_remove ON invitations (expires_at);

-- The user who made a group for themselves. It is empty for a system admin's groups.
ALTER TABLE user_groups ADD COLUMN maker_id TEXT NOT NULL DEFAULT '';
CREATE INDEX groups_of_maker ON user_groups (maker_id) WHERE maker_id <> '';
