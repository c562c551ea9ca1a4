-- The id is the access key itself. sealed is its secret, encrypted with secret_key.
-- A temporary key has an expiry, the SHA-256 of its security token, and the token or key that made it.
CREATE TABLE access_keys (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    sealed text NOT NULL,
    active boolean NOT NULL,
    description text NOT NULL,
    created_at text NOT NULL,
    last_used_at text,
    expires_at text,
    security_digest text,
    token_id text REFERENCES tokens ON DELETE CASCADE,
    parent_id text REFERENCES access_keys ON DELETE CASCADE
);
CREATE INDEX access_keys_by_user ON access_keys (user_id, expires_at);
CREATE INDEX access_keys_by_expiry ON access_keys (expires_at);
CREATE INDEX access_keys_by_token ON access_keys (token_id) WHERE token_id IS NOT NULL;
CREATE INDEX access_keys_by_parent ON access_keys (parent_id) WHERE parent_id IS NOT NULL;
