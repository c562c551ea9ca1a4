CREATE TABLE service_providers (
    id text COLLATE "C" PRIMARY KEY,
    auth_url text NOT NULL,
    sp_url text NOT NULL,
    enabled boolean NOT NULL,
    description text,
    relay_state_prefix text NOT NULL
);

-- The id follows from the endpoint, the service and the region, which have one policy at a time.
CREATE TABLE policy_associations (
    id text COLLATE "C" PRIMARY KEY,
    policy_id text COLLATE "C" NOT NULL REFERENCES policies ON DELETE CASCADE,
    endpoint_id text COLLATE "C" REFERENCES endpoints ON DELETE CASCADE,
    service_id text COLLATE "C" REFERENCES services ON DELETE CASCADE,
    region_id text COLLATE "C" REFERENCES regions ON DELETE CASCADE
);

-- sealed, here and below, is the secret, encrypted with secret_key.
CREATE TABLE consumers (
    id text COLLATE "C" PRIMARY KEY,
    description text,
    sealed text NOT NULL,
    extra text NOT NULL
);

-- OAuth1's request tokens and access tokens.
CREATE TABLE oauth_tokens (
    id text COLLATE "C" PRIMARY KEY,
    is_access boolean NOT NULL,
    consumer_id text COLLATE "C" NOT NULL REFERENCES consumers ON DELETE CASCADE,
    project_id text COLLATE "C" NOT NULL REFERENCES projects ON DELETE CASCADE,
    user_id text COLLATE "C" REFERENCES users ON DELETE CASCADE,
    role_ids text NOT NULL,
    sealed text NOT NULL,
    verifier_digest text,
    expires_at timestamptz
);
CREATE INDEX oauth_tokens_by_consumer ON oauth_tokens (consumer_id, is_access);
CREATE INDEX oauth_tokens_by_project ON oauth_tokens (project_id);
CREATE INDEX oauth_tokens_by_user ON oauth_tokens (user_id);
CREATE INDEX oauth_tokens_by_expiry ON oauth_tokens (expires_at);

CREATE TABLE nonces (
    id text COLLATE "C" PRIMARY KEY,
    expires_at timestamptz NOT NULL
);
CREATE INDEX nonces_by_expiry ON nonces (expires_at);

ALTER TABLE tokens ADD COLUMN access_token_id text COLLATE "C" REFERENCES oauth_tokens ON DELETE CASCADE;
CREATE INDEX tokens_by_access_token ON tokens (access_token_id) WHERE access_token_id IS NOT NULL;

-- Ids sort by time. subject is one of the values in conditions, by which a token finds the rows that may concern it.
CREATE TABLE revocations (
    id text COLLATE "C" PRIMARY KEY,
    subject text COLLATE "C" NOT NULL,
    conditions text NOT NULL,
    revoked_at timestamptz NOT NULL
);
CREATE INDEX revocations_by_subject ON revocations (subject);

-- A registered limit outlives its service and its region.
ALTER TABLE registered_limits DROP CONSTRAINT registered_limits_service_id_fkey;
ALTER TABLE registered_limits DROP CONSTRAINT registered_limits_region_id_fkey;
