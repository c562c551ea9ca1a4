-- Each commit that touched anything has a row here. touched holds the keys of what it wrote, as {1,2,3}.
-- The table and its counter are renamed, so that a replica of an older release refuses to serve.
DROP TABLE access_changes;
CREATE TABLE changes (
    version bigint PRIMARY KEY,
    touched text NOT NULL
);
INSERT INTO changes VALUES (0, '{}');
UPDATE counters SET name = 'changes', value = 0 WHERE name = 'access';

-- A generation tells a record from an earlier one under the same id.
ALTER TABLE users ADD COLUMN generation bigint NOT NULL DEFAULT 0;
ALTER TABLE projects ADD COLUMN generation bigint NOT NULL DEFAULT 0;
ALTER TABLE credentials ADD COLUMN generation bigint NOT NULL DEFAULT 0;
ALTER TABLE identity_providers ADD COLUMN generation bigint NOT NULL DEFAULT 0;
ALTER TABLE protocols ADD COLUMN generation bigint NOT NULL DEFAULT 0;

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
ALTER TABLE tokens ADD COLUMN sources bigint NOT NULL DEFAULT 0;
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
ALTER TABLE tokens DROP CONSTRAINT tokens_user_id_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_scope_id_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_trust_id_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_application_credential_id_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_ec2_credential_id_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_root_id_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_protocol_key_fkey;
ALTER TABLE tokens DROP CONSTRAINT tokens_access_token_id_fkey;
CREATE INDEX tokens_by_user ON tokens (user_id, expires_at);

-- The last step of a commit. It fails if a commit after `since` touched any of `read_keys`, or if
-- another change has reserved one of `touched_keys`. Otherwise it gives the commit its version.
-- The counter's lock is held from here to the end of the commit, which needs no further round trip.
CREATE FUNCTION log_change(since bigint, read_keys text, touched_keys text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    reserved bigint;
    newest bigint;
    own bigint;
BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', TRUE);
    END IF;

    IF touched_keys = '{}' THEN
        SELECT value INTO newest FROM counters WHERE name = 'changes';
    ELSE
        -- While others wait for a key, even its own holder is refused the shared lock.
        SELECT key INTO reserved FROM unnest((touched_keys::bigint[])[1:512]) AS key
        WHERE CASE WHEN pg_try_advisory_xact_lock_shared(key) THEN FALSE
            ELSE NOT pg_try_advisory_xact_lock(key) END
        LIMIT 1;
        IF FOUND THEN
            RAISE EXCEPTION USING ERRCODE = 'TR002', MESSAGE = reserved::text;
        END IF;

        PERFORM set_config('lock_timeout', '4s', TRUE);
        UPDATE counters SET value = value + 1 WHERE name = 'changes' RETURNING value INTO own;
        -- Foreign keys may still be checked after this, and must not keep the counter waiting.
        PERFORM set_config('lock_timeout', '50ms', TRUE);
        newest := own - 1;
        INSERT INTO changes VALUES (own, touched_keys);
    END IF;

    IF newest <> since THEN
        IF newest < since
            OR NOT EXISTS (SELECT FROM changes WHERE version = since)
            OR EXISTS (
                SELECT FROM changes
                WHERE version > since AND version <= newest AND touched::bigint[] && read_keys::bigint[]
            )
        THEN
            RAISE EXCEPTION USING ERRCODE = 'TR001', MESSAGE = 'what the change read has changed since';
        END IF;
    END IF;
    RETURN own;
END
$$;
