-- +goose Up

-- Plan ids: the one that an admin gave, and the one that Stripe says is paid for.
ALTER TABLE users ADD COLUMN granted_plan TEXT NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN paid_plan TEXT NOT NULL DEFAULT '';

-- What each user has spent. The period is when the month began, or 0 for a total.
-- There is no foreign key, since many users' counts share a transaction and one deleted user must not fail it.
CREATE TABLE counts (
    user_id TEXT NOT NULL,
    meter   TEXT NOT NULL,
    period  BIGINT NOT NULL,
    used    BIGINT NOT NULL,
    PRIMARY KEY (user_id, meter, period)
);
CREATE INDEX counts_to_remove ON counts (period) WHERE period > 0;

-- The idempotency keys of reported usage.
CREATE TABLE usage_reports (
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    id      TEXT NOT NULL,
    meter   TEXT NOT NULL,
    amount  BIGINT NOT NULL,
    at      BIGINT NOT NULL,
    PRIMARY KEY (user_id, id)
);
CREATE INDEX usage_reports_to_remove ON usage_reports (at);

-- A user at Stripe. Whoever holds the turn may call Stripe about them, until busy_until.
CREATE TABLE customers (
    user_id       TEXT PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    stripe_id     TEXT UNIQUE,
    checkout_id   TEXT NOT NULL DEFAULT '',
    subscriptions TEXT NOT NULL DEFAULT '[]',
    turn          BIGINT NOT NULL,
    busy_until    BIGINT NOT NULL
);

-- The events that have been applied.
CREATE TABLE stripe_events (
    id TEXT PRIMARY KEY,
    at BIGINT NOT NULL
);
CREATE INDEX stripe_events_to_remove ON stripe_events (at);
