-- An authenticator that logs nobody in, because it is not bound. A user has one at most.
CREATE TABLE unbound_devices (
    id text COLLATE "C" PRIMARY KEY REFERENCES users ON DELETE CASCADE,
    domain_id text COLLATE "C" NOT NULL,
    name text NOT NULL,
    sealed text NOT NULL,
    idp_id text
);
CREATE INDEX unbound_devices_by_domain ON unbound_devices (domain_id, id);

-- It is set on a TOTP seed that its user has bound, or has turned its login protection on with.
ALTER TABLE credentials ADD COLUMN device_name text;
