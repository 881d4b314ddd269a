-- +goose Up

-- An address can have several live codes, so that asking for one voids no other.
CREATE TABLE several_codes (
    purpose     TEXT NOT NULL,
    email       TEXT NOT NULL,
    code_digest TEXT NOT NULL,
    link_digest TEXT NOT NULL,
    user_id     TEXT REFERENCES users (id) ON DELETE CASCADE,
    stamp       TEXT NOT NULL,
    wrong_tries INTEGER NOT NULL,
    expires_at  BIGINT NOT NULL,
    -- Someone asked for the code without showing that they made the account.
    unproven    BOOLEAN NOT NULL DEFAULT FALSE,
    PRIMARY KEY (purpose, email, link_digest)
);
INSERT INTO several_codes (purpose, email, code_digest, link_digest, user_id, stamp, wrong_tries, expires_at)
SELECT purpose, email, code_digest, link_digest, user_id, stamp, wrong_tries, expires_at FROM codes;
DROP TABLE codes;
ALTER TABLE several_codes RENAME TO codes;
CREATE INDEX codes_of_user ON codes (user_id);
CREATE INDEX codes_to_remove ON codes (expires_at);

-- An unconfirmed account whose password was chosen by whoever typed its address.
ALTER TABLE users ADD COLUMN self_registered BOOLEAN NOT NULL DEFAULT FALSE;
UPDATE users SET self_registered = TRUE
WHERE NOT email_verified AND id IN (SELECT user_id FROM audit_events WHERE event_type = 'register');

-- The hashing keys of earlier secret keys.
ALTER TABLE instance ADD COLUMN sealed_former_keys TEXT NOT NULL DEFAULT '';
