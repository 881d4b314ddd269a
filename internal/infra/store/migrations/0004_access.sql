-- +goose Up

-- Every slug that was ever given out. Apps key their data on slugs, so none may come to mean something else.
CREATE TABLE slugs (
    kind TEXT NOT NULL,
    slug TEXT NOT NULL,
    PRIMARY KEY (kind, slug)
);

CREATE TABLE tenants (
    id                TEXT PRIMARY KEY,
    slug              TEXT NOT NULL UNIQUE,
    name              TEXT NOT NULL,
    domain            TEXT UNIQUE,
    custom_domain     TEXT UNIQUE,
    open_signup       BOOLEAN NOT NULL,
    brand_name        TEXT NOT NULL,
    brand_color       TEXT NOT NULL,
    brand_logo_digest TEXT NOT NULL,
    created_at        BIGINT NOT NULL
);
CREATE INDEX tenants_by_age ON tenants (created_at, id);

-- A logo, in base64. It is apart from its tenant, which is cached for every spelling of its hosts.
CREATE TABLE tenant_logos (
    tenant_id TEXT PRIMARY KEY REFERENCES tenants (id) ON DELETE CASCADE,
    file      TEXT NOT NULL
);

-- role and tenant_id are set here. The claimed columns are what a provider's token last said.
ALTER TABLE users ADD COLUMN role TEXT NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN tenant_id TEXT REFERENCES tenants (id);
ALTER TABLE users ADD COLUMN claimed_role TEXT NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN claimed_tenant_id TEXT NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN claimed_attributes TEXT NOT NULL DEFAULT '';
CREATE INDEX users_of_tenant ON users (tenant_id) WHERE tenant_id IS NOT NULL;

CREATE TABLE user_groups (
    id         TEXT PRIMARY KEY,
    slug       TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    tenant_id  TEXT REFERENCES tenants (id),
    created_at BIGINT NOT NULL,
    search     TEXT NOT NULL
);
CREATE INDEX groups_by_age ON user_groups (created_at, id);
CREATE INDEX groups_of_tenant ON user_groups (tenant_id);

CREATE TABLE memberships (
    group_id  TEXT NOT NULL REFERENCES user_groups (id) ON DELETE CASCADE,
    user_id   TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    role      TEXT NOT NULL,
    joined_at BIGINT NOT NULL,
    PRIMARY KEY (group_id, user_id)
);
CREATE INDEX memberships_of_user ON memberships (user_id);
CREATE INDEX memberships_by_age ON memberships (group_id, joined_at, user_id);

CREATE TABLE group_keys (
    id         TEXT PRIMARY KEY,
    group_id   TEXT NOT NULL REFERENCES user_groups (id) ON DELETE CASCADE,
    digest     TEXT NOT NULL UNIQUE,
    hint       TEXT NOT NULL,
    maker_id   TEXT REFERENCES users (id) ON DELETE SET NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT,
    used_at    BIGINT,
    -- A replaced key lives out its grace period.
    replaced   BOOLEAN NOT NULL
);
CREATE UNIQUE INDEX group_keys_active ON group_keys (group_id) WHERE NOT replaced;
CREATE INDEX group_keys_of_group ON group_keys (group_id);
CREATE INDEX group_keys_of_maker ON group_keys (maker_id);
CREATE INDEX group_keys_to_remove ON group_keys (expires_at) WHERE replaced;
