-- +goose Up

-- An address that is too long to travel with a sign-in, kept until that ends.
CREATE TABLE long_links (
    id         TEXT PRIMARY KEY,
    sealed     TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX long_links_to_remove ON long_links (expires_at);
