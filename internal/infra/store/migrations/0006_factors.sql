-- +goose Up

-- The id is WebAuthn's credential id, in base64url. The credential is JSON: a public key, its flags and its counter.
CREATE TABLE passkeys (
    id         TEXT PRIMARY KEY,
    user_id    TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    rp_id      TEXT NOT NULL,
    name       TEXT NOT NULL,
    credential TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    used_at    BIGINT
);
CREATE INDEX passkeys_of_user ON passkeys (user_id);

-- A user's authenticator app. The recovery codes are a JSON list of keyed hashes.
CREATE TABLE totp (
    user_id        TEXT PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    sealed_seed    TEXT NOT NULL,
    confirmed      BOOLEAN NOT NULL,
    last_step      BIGINT NOT NULL,
    recovery_codes TEXT NOT NULL
);

-- Challenges that have been answered. One that has not is only sealed, so a stranger who asks for it stores nothing.
CREATE TABLE spent_challenges (
    id         TEXT PRIMARY KEY,
    keep_until BIGINT NOT NULL
);
CREATE INDEX spent_challenges_to_remove ON spent_challenges (keep_until);

-- The tokens that Keycloak minted for a session of ours. Each names no session, so this is what ties it to one.
CREATE TABLE minted_tokens (
    sid        TEXT PRIMARY KEY,
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    keep_until BIGINT NOT NULL
);
CREATE INDEX minted_tokens_of_session ON minted_tokens (session_id);
CREATE INDEX minted_tokens_to_remove ON minted_tokens (keep_until);
