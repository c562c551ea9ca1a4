-- Whether the change may have altered who holds which role, anywhere.
ALTER TABLE access_changes ADD COLUMN of_grants boolean NOT NULL DEFAULT FALSE;

-- The SHA-256 of an EC2 credential's access key, once an update has made it differ from the id.
ALTER TABLE credentials ADD COLUMN access_digest text;
CREATE UNIQUE INDEX credentials_access ON credentials ((coalesce(access_digest, id)));
