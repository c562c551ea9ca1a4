-- The identity provider through which the key's user has read it. The key ends with that provider.
ALTER TABLE api_keys ADD COLUMN idp_id text;
