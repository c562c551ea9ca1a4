-- source is one of stored, hidden, directory, gone and federated. A row from outside has the id that it has there in
-- local_id, and its name need not be unique. checked_at is when the directory last vouched for a user.
ALTER TABLE users ADD COLUMN source text NOT NULL DEFAULT 'stored';
ALTER TABLE users ADD COLUMN local_id text;
ALTER TABLE users ADD COLUMN checked_at text;
ALTER TABLE users ADD COLUMN is_federated boolean NOT NULL DEFAULT FALSE;
CREATE INDEX users_by_local_id ON users (domain_id, local_id) WHERE local_id IS NOT NULL;
DROP INDEX users_name;
CREATE UNIQUE INDEX users_name ON users (name_key, domain_id, (CASE WHEN local_id IS NULL THEN '' ELSE id END));

ALTER TABLE groups ADD COLUMN source text NOT NULL DEFAULT 'stored';
ALTER TABLE groups ADD COLUMN local_id text;
CREATE INDEX groups_by_local_id ON groups (domain_id, local_id) WHERE local_id IS NOT NULL;
DROP INDEX groups_name;
CREATE UNIQUE INDEX groups_name ON groups (name_key, domain_id, (CASE WHEN local_id IS NULL THEN '' ELSE id END));

-- A domain's configuration. Its ldap.password is apart, encrypted with secret_key.
ALTER TABLE projects ADD COLUMN config text NOT NULL DEFAULT '{}';
CREATE TABLE directory_passwords (
    id text NOT NULL PRIMARY KEY REFERENCES projects ON DELETE CASCADE,
    sealed text NOT NULL
);

CREATE TABLE identity_providers (
    id text NOT NULL PRIMARY KEY,
    domain_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    enabled boolean NOT NULL,
    description text,
    remote_ids text NOT NULL,
    authorization_ttl integer
);

CREATE TABLE mappings (
    id text NOT NULL PRIMARY KEY,
    rules text NOT NULL,
    schema_version text NOT NULL
);

-- The id is the provider's, a slash, and the protocol's own.
CREATE TABLE protocols (
    id text NOT NULL PRIMARY KEY,
    idp_id text NOT NULL REFERENCES identity_providers ON DELETE CASCADE,
    mapping_id text NOT NULL,
    remote_id_attribute text
);

-- The id is the SHA-256 of protocol_key, a slash and unique_id.
CREATE TABLE federated_users (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    protocol_key text NOT NULL REFERENCES protocols ON DELETE CASCADE,
    idp_id text NOT NULL,
    protocol_id text NOT NULL,
    unique_id text NOT NULL
);
CREATE INDEX federated_users_by_user ON federated_users (user_id);
CREATE INDEX federated_users_by_protocol ON federated_users (protocol_key);

-- A membership that a provider vouched for counts until expires_at, in microseconds.
ALTER TABLE memberships ADD COLUMN idp_id text REFERENCES identity_providers ON DELETE CASCADE;
ALTER TABLE memberships ADD COLUMN expires_at integer;
CREATE INDEX memberships_by_provider ON memberships (idp_id) WHERE idp_id IS NOT NULL;

ALTER TABLE tokens ADD COLUMN protocol_key text REFERENCES protocols ON DELETE CASCADE;
ALTER TABLE tokens ADD COLUMN group_ids text;
CREATE INDEX tokens_by_protocol ON tokens (protocol_key) WHERE protocol_key IS NOT NULL;
