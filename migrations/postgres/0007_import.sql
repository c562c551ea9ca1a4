-- What opens the tokens of an imported Keystone. sealed is its Fernet keys, encrypted with secret_key.
CREATE TABLE keystone_keys (
    id text COLLATE "C" NOT NULL PRIMARY KEY,
    sealed text NOT NULL,
    methods text NOT NULL,
    imported_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL
);

-- Rows from before this column do not say, and count as not chosen.
ALTER TABLE application_credentials ADD COLUMN secret_is_chosen boolean NOT NULL DEFAULT FALSE;
