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

-- An adopted customer's subscriptions are unread until Stripe has been asked for all of them.
ALTER TABLE customers ADD COLUMN unread BOOLEAN NOT NULL DEFAULT FALSE;
-- The customer has been seen with a live key.
ALTER TABLE customers ADD COLUMN live BOOLEAN NOT NULL DEFAULT FALSE;
-- The subscriptions that have not ended, though their first payment has failed and none has been made since.
ALTER TABLE customers ADD COLUMN failed_subscriptions TEXT NOT NULL DEFAULT '[]';

-- The customers that no user has, and for whom one of Stripe's events has named a user.
CREATE TABLE unknown_customers (
    stripe_id TEXT PRIMARY KEY,
    user_id   TEXT NOT NULL,
    at        BIGINT NOT NULL
);
CREATE INDEX unknown_customers_to_remove ON unknown_customers (at);
