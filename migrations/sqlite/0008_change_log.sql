-- Each commit that touched anything has a row here. touched holds the keys of what it wrote, as {1,2,3}.
-- The table and its counter are renamed, so that a replica of an older release refuses to serve.
DROP TABLE access_changes;
CREATE TABLE changes (
    version integer PRIMARY KEY,
    touched text NOT NULL
);
INSERT INTO changes VALUES (0, '{}');
UPDATE counters SET name = 'changes', value = 0 WHERE name = 'access';

-- A generation tells a record from an earlier one under the same id.
ALTER TABLE users ADD COLUMN generation integer NOT NULL DEFAULT 0;
ALTER TABLE projects ADD COLUMN generation integer NOT NULL DEFAULT 0;
ALTER TABLE credentials ADD COLUMN generation integer NOT NULL DEFAULT 0;
ALTER TABLE identity_providers ADD COLUMN generation integer NOT NULL DEFAULT 0;
ALTER TABLE protocols ADD COLUMN generation integer NOT NULL DEFAULT 0;

-- Each replica now remembers for itself when a directory last vouched for a user.
ALTER TABLE users DROP COLUMN checked_at;

-- What a directory calls the user's entry for as long as that exists, such as its entryUUID.
ALTER TABLE users ADD COLUMN entry_uuid text;

-- The identity provider that the maker had come through. Only that one's memberships count.
ALTER TABLE application_credentials ADD COLUMN idp_id text;
ALTER TABLE trusts ADD COLUMN idp_id text;
ALTER TABLE credentials ADD COLUMN idp_id text;
ALTER TABLE access_keys ADD COLUMN idp_id text;
ALTER TABLE oauth_tokens ADD COLUMN idp_id text;

-- Older rows do not say. For a linked user's, the empty id means that any provider's count.
UPDATE application_credentials SET idp_id = '' WHERE user_id IN (SELECT user_id FROM federated_users);
UPDATE trusts SET idp_id = '' WHERE trustor_user_id IN (SELECT user_id FROM federated_users);
UPDATE credentials SET idp_id = '' WHERE kind = 'ec2' AND user_id IN (SELECT user_id FROM federated_users);
UPDATE access_keys SET idp_id = '' WHERE user_id IN (SELECT user_id FROM federated_users);
UPDATE oauth_tokens SET idp_id = '' WHERE user_id IN (SELECT user_id FROM federated_users);

-- sources is the sum of the generations of a token's sources and of the epochs of its trustors.
ALTER TABLE tokens ADD COLUMN sources integer NOT NULL DEFAULT 0;
UPDATE tokens SET sources = (
    WITH RECURSIVE chain (trustor, parent) AS (
        SELECT trustor_user_id, redelegated_trust_id FROM trusts WHERE id = tokens.trust_id
        UNION ALL
        SELECT trustor_user_id, redelegated_trust_id FROM trusts JOIN chain ON id = parent
    )
    SELECT coalesce(sum(token_epoch), 0) FROM chain JOIN users ON id = trustor
) WHERE trust_id IS NOT NULL;

-- A token ends with its sources at once, and its row goes when it expires. So nothing cascades here.
DROP INDEX tokens_by_user;
DROP INDEX tokens_by_scope;
DROP INDEX tokens_by_trust;
DROP INDEX tokens_by_application_credential;
DROP INDEX tokens_by_ec2_credential;
DROP INDEX tokens_by_root;
DROP INDEX tokens_by_protocol;
DROP INDEX tokens_by_access_token;
-- SQLite drops a foreign key only with its column.
ALTER TABLE tokens RENAME COLUMN user_id TO old_user_id;
ALTER TABLE tokens RENAME COLUMN scope_id TO old_scope_id;
ALTER TABLE tokens RENAME COLUMN trust_id TO old_trust_id;
ALTER TABLE tokens RENAME COLUMN application_credential_id TO old_application_credential_id;
ALTER TABLE tokens RENAME COLUMN ec2_credential_id TO old_ec2_credential_id;
ALTER TABLE tokens RENAME COLUMN root_id TO old_root_id;
ALTER TABLE tokens RENAME COLUMN protocol_key TO old_protocol_key;
ALTER TABLE tokens RENAME COLUMN access_token_id TO old_access_token_id;
ALTER TABLE tokens ADD COLUMN user_id text NOT NULL DEFAULT '';
ALTER TABLE tokens ADD COLUMN scope_id text;
ALTER TABLE tokens ADD COLUMN trust_id text;
ALTER TABLE tokens ADD COLUMN application_credential_id text;
ALTER TABLE tokens ADD COLUMN ec2_credential_id text;
ALTER TABLE tokens ADD COLUMN root_id text;
ALTER TABLE tokens ADD COLUMN protocol_key text;
ALTER TABLE tokens ADD COLUMN access_token_id text;
UPDATE tokens SET
    user_id = old_user_id,
    scope_id = old_scope_id,
    trust_id = old_trust_id,
    application_credential_id = old_application_credential_id,
    ec2_credential_id = old_ec2_credential_id,
    root_id = old_root_id,
    protocol_key = old_protocol_key,
    access_token_id = old_access_token_id;
ALTER TABLE tokens DROP COLUMN old_user_id;
ALTER TABLE tokens DROP COLUMN old_scope_id;
ALTER TABLE tokens DROP COLUMN old_trust_id;
ALTER TABLE tokens DROP COLUMN old_application_credential_id;
ALTER TABLE tokens DROP COLUMN old_ec2_credential_id;
ALTER TABLE tokens DROP COLUMN old_root_id;
ALTER TABLE tokens DROP COLUMN old_protocol_key;
ALTER TABLE tokens DROP COLUMN old_access_token_id;
CREATE INDEX tokens_by_user ON tokens (user_id, expires_at);
