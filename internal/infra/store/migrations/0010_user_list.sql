-- +goose Up

ALTER TABLE users ADD COLUMN last_sign_in_at BIGINT;

-- The sign-ins before this column are known as far as their sessions or their audit events are still kept.
UPDATE users SET last_sign_in_at = known.at
FROM (
    SELECT user_id, max(at) AS at FROM (
        SELECT user_id, created_at AS at FROM sessions WHERE expires_at > created_at
        UNION ALL
        SELECT user_id, at FROM audit_events WHERE event_type = 'login' AND result = 'success'
    ) AS sign_ins GROUP BY user_id
) AS known
WHERE users.id = known.user_id AND users.status <> 'deleted';

CREATE INDEX users_locked ON users (created_at, id) WHERE status = 'locked';
CREATE INDEX users_of_claimed_tenant ON users (claimed_tenant_id) WHERE claimed_tenant_id <> '';
