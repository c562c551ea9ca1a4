-- scim_attributes holds what a SCIM client has written and no other column has, as a JSON object.
ALTER TABLE users ADD COLUMN external_id text COLLATE "C";
ALTER TABLE users ADD COLUMN scim_attributes text NOT NULL DEFAULT '{}';
ALTER TABLE users ADD COLUMN made_by_scim boolean NOT NULL DEFAULT FALSE;
CREATE INDEX users_by_external_id ON users (external_id, domain_id, id) WHERE external_id IS NOT NULL;

-- With the account and the id, this index is always the better one for an account's list.
DROP INDEX users_by_email;
CREATE INDEX users_by_email ON users (email_key, domain_id, id) WHERE email_key IS NOT NULL;

-- An index of the addresses in scim_attributes. A row is written before its user's.
CREATE TABLE other_emails (
    email_key text COLLATE "C" NOT NULL,
    user_id text COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
    PRIMARY KEY (email_key, user_id)
);
CREATE INDEX other_emails_by_user ON other_emails (user_id);

-- The times are unknown for older groups, and for those of a directory.
ALTER TABLE groups ADD COLUMN external_id text COLLATE "C";
ALTER TABLE groups ADD COLUMN created_at timestamptz;
ALTER TABLE groups ADD COLUMN updated_at timestamptz;
CREATE INDEX groups_by_external_id ON groups (external_id, domain_id, id) WHERE external_id IS NOT NULL;

-- A token outlives its maker, so created_by is no foreign key.
CREATE TABLE scim_tokens (
    id text COLLATE "C" PRIMARY KEY,
    domain_id text COLLATE "C" NOT NULL REFERENCES projects ON DELETE CASCADE,
    name text NOT NULL,
    digest text COLLATE "C" NOT NULL,
    role_ids text NOT NULL,
    created_by text NOT NULL,
    created_at timestamptz NOT NULL,
    expires_at timestamptz,
    last_used_at timestamptz
);
CREATE INDEX scim_tokens_by_digest ON scim_tokens (digest);
CREATE INDEX scim_tokens_by_domain ON scim_tokens (domain_id, id);
