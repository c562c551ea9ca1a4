-- A link that sets a user's password. digest is NULL until its mail is about to be sent.
CREATE TABLE password_links (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    domain_id text NOT NULL,
    kind text NOT NULL,
    address text NOT NULL,
    epoch integer NOT NULL,
    digest text,
    expires_at text NOT NULL
);
CREATE INDEX password_links_by_user ON password_links (user_id);
CREATE INDEX password_links_by_digest ON password_links (digest);
CREATE INDEX password_links_by_expiry ON password_links (expires_at);

-- A mail waits while it has a due_at. Its row stays until it expires, even if its user is deleted,
-- since the limits on mail count these rows.
CREATE TABLE mails (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL,
    domain_id text NOT NULL,
    topic text NOT NULL,
    address text NOT NULL,
    attempts integer NOT NULL,
    created_at text NOT NULL,
    due_at text,
    expires_at text NOT NULL
);
CREATE INDEX mails_by_user ON mails (user_id);
CREATE INDEX mails_by_domain ON mails (domain_id, created_at);
CREATE INDEX mails_by_expiry ON mails (expires_at);
CREATE INDEX mails_waiting ON mails (domain_id, expires_at) WHERE due_at IS NOT NULL;

-- What someone typed who has forgotten a password. The user is looked up after the answer.
CREATE TABLE reset_requests (
    id text NOT NULL PRIMARY KEY,
    name text NOT NULL,
    domain text,
    expires_at text NOT NULL
);

-- The rank of whoever set the address, unless that was a cloud administrator or the user itself.
ALTER TABLE users ADD COLUMN email_set_by text;
