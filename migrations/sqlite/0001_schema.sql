-- Columns that hold JSON are text: nothing queries inside them, and text keeps them as they were sent.
-- A column named *_key holds its namesake without case, for uniqueness and look-ups.
-- Times are RFC 3339 text in UTC, which sorts as time does.

-- Facts about the installation, such as which project is the admin project.
CREATE TABLE facts (
    name text PRIMARY KEY,
    value text NOT NULL
);

CREATE TABLE counters (
    name text PRIMARY KEY,
    value integer NOT NULL
);
INSERT INTO counters VALUES ('access', 0), ('refused_logins', 0);

-- What each change of access touched. Replicas follow it to keep their caches true.
CREATE TABLE access_changes (
    version integer PRIMARY KEY,
    touched text NOT NULL
);
INSERT INTO access_changes VALUES (0, '*');

-- A row without a domain_id is a domain.
CREATE TABLE projects (
    id text NOT NULL PRIMARY KEY,
    domain_id text REFERENCES projects ON DELETE CASCADE,
    parent_id text REFERENCES projects ON DELETE CASCADE,
    name text NOT NULL,
    name_key text NOT NULL,
    description text,
    enabled boolean NOT NULL,
    tags text NOT NULL,
    options text NOT NULL,
    policy text NOT NULL DEFAULT '{}',
    extra text NOT NULL
);
CREATE UNIQUE INDEX projects_name ON projects (name_key, domain_id);
CREATE UNIQUE INDEX projects_domain_name ON projects (name_key) WHERE domain_id IS NULL;
CREATE INDEX projects_domains ON projects (id) WHERE domain_id IS NULL;
CREATE INDEX projects_by_domain ON projects (domain_id, id);
CREATE INDEX projects_by_parent ON projects (parent_id, id);

CREATE TABLE users (
    id text NOT NULL PRIMARY KEY,
    domain_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    name text NOT NULL,
    name_key text NOT NULL,
    name_is_global boolean NOT NULL,
    enabled boolean NOT NULL,
    description text,
    email text,
    email_key text,
    email_is_unique boolean NOT NULL,
    areacode text,
    phone text,
    xuser_type text,
    xuser_id text,
    access_mode text NOT NULL,
    default_project_id text,
    default_region text,
    options text NOT NULL,
    extra text NOT NULL,
    password text,
    past_passwords text NOT NULL,
    must_change_password boolean NOT NULL,
    token_epoch integer NOT NULL,
    logins text NOT NULL,
    created_at text NOT NULL,
    updated_at text
);
CREATE UNIQUE INDEX users_name ON users (name_key, domain_id);
CREATE UNIQUE INDEX users_global_name ON users (name_key) WHERE name_is_global;
CREATE UNIQUE INDEX users_email ON users (email_key, domain_id) WHERE email_is_unique;
CREATE UNIQUE INDEX users_phone ON users (phone, areacode, domain_id) WHERE phone IS NOT NULL;
CREATE UNIQUE INDEX users_xuser_id ON users (xuser_id, xuser_type, domain_id) WHERE xuser_id IS NOT NULL;
CREATE INDEX users_by_domain ON users (domain_id, id);
CREATE INDEX users_by_email ON users (email_key) WHERE email_key IS NOT NULL;
CREATE INDEX users_by_default_project ON users (default_project_id) WHERE default_project_id IS NOT NULL;

CREATE TABLE groups (
    id text NOT NULL PRIMARY KEY,
    domain_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    name text NOT NULL,
    name_key text NOT NULL,
    description text,
    extra text NOT NULL
);
CREATE UNIQUE INDEX groups_name ON groups (name_key, domain_id);
CREATE INDEX groups_by_domain ON groups (domain_id, id);

CREATE TABLE memberships (
    group_id text NOT NULL REFERENCES groups ON DELETE CASCADE,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    PRIMARY KEY (group_id, user_id)
);
CREATE INDEX memberships_by_user ON memberships (user_id, group_id);

CREATE TABLE roles (
    id text NOT NULL PRIMARY KEY,
    domain_id text REFERENCES projects ON DELETE CASCADE,
    name text NOT NULL,
    name_key text NOT NULL,
    description text,
    options text NOT NULL,
    extra text NOT NULL
);
CREATE UNIQUE INDEX roles_name ON roles (name_key, coalesce(domain_id, ''));
CREATE INDEX roles_by_domain ON roles (domain_id, id);

CREATE TABLE implied_roles (
    prior_role_id text NOT NULL REFERENCES roles ON DELETE CASCADE,
    implied_role_id text NOT NULL REFERENCES roles ON DELETE CASCADE,
    PRIMARY KEY (prior_role_id, implied_role_id)
);

-- A grant without a target is on the system.
CREATE TABLE grants (
    id text NOT NULL PRIMARY KEY,
    role_id text NOT NULL REFERENCES roles ON DELETE CASCADE,
    user_id text REFERENCES users ON DELETE CASCADE,
    group_id text REFERENCES groups ON DELETE CASCADE,
    target_id text REFERENCES projects ON DELETE CASCADE,
    domain_id text,
    inherited boolean NOT NULL,
    CHECK ((user_id IS NULL) <> (group_id IS NULL))
);
CREATE INDEX grants_by_user ON grants (user_id, target_id) WHERE user_id IS NOT NULL;
CREATE INDEX grants_by_group ON grants (group_id, target_id) WHERE group_id IS NOT NULL;
CREATE INDEX grants_by_target ON grants (target_id, role_id);
CREATE INDEX grants_by_domain ON grants (domain_id, id);
CREATE INDEX grants_by_role ON grants (role_id, id);

CREATE TABLE regions (
    id text NOT NULL PRIMARY KEY,
    description text NOT NULL,
    parent_region_id text REFERENCES regions ON DELETE CASCADE,
    extra text NOT NULL
);

CREATE TABLE services (
    id text NOT NULL PRIMARY KEY,
    kind text NOT NULL,
    name text NOT NULL,
    enabled boolean NOT NULL,
    extra text NOT NULL
);

CREATE TABLE endpoints (
    id text NOT NULL PRIMARY KEY,
    service_id text NOT NULL REFERENCES services ON DELETE CASCADE,
    region_id text REFERENCES regions,
    interface text NOT NULL,
    url text NOT NULL,
    enabled boolean NOT NULL,
    extra text NOT NULL
);

CREATE TABLE endpoint_groups (
    id text NOT NULL PRIMARY KEY,
    name text NOT NULL,
    description text,
    filters text NOT NULL
);

CREATE TABLE project_endpoints (
    project_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    endpoint_id text NOT NULL REFERENCES endpoints ON DELETE CASCADE,
    PRIMARY KEY (project_id, endpoint_id)
);

CREATE TABLE project_endpoint_groups (
    project_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    endpoint_group_id text NOT NULL REFERENCES endpoint_groups ON DELETE CASCADE,
    PRIMARY KEY (project_id, endpoint_group_id)
);

CREATE TABLE policies (
    id text NOT NULL PRIMARY KEY,
    kind text NOT NULL,
    blob text NOT NULL,
    extra text NOT NULL
);

CREATE TABLE registered_limits (
    id text NOT NULL PRIMARY KEY,
    service_id text NOT NULL REFERENCES services ON DELETE CASCADE,
    region_id text REFERENCES regions,
    resource_name text NOT NULL,
    default_limit integer NOT NULL,
    description text
);
CREATE UNIQUE INDEX registered_limits_resource_name
    ON registered_limits (resource_name, service_id, coalesce(region_id, ''));

CREATE TABLE limits (
    id text NOT NULL PRIMARY KEY,
    registered_limit_id text NOT NULL REFERENCES registered_limits ON DELETE CASCADE,
    account_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    project_id text REFERENCES projects ON DELETE CASCADE,
    domain_id text,
    service_id text NOT NULL,
    region_id text,
    resource_name text NOT NULL,
    resource_limit integer NOT NULL,
    description text,
    CHECK ((project_id IS NULL) <> (domain_id IS NULL))
);
CREATE UNIQUE INDEX limits_resource_name ON limits (registered_limit_id, coalesce(project_id, domain_id));
CREATE INDEX limits_by_account ON limits (account_id, id);
CREATE INDEX limits_by_project ON limits (project_id);

-- blob and sealed are encrypted with secret_key.
CREATE TABLE credentials (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    project_id text REFERENCES projects ON DELETE CASCADE,
    kind text NOT NULL,
    blob text NOT NULL,
    extra text NOT NULL
);
CREATE INDEX credentials_by_user ON credentials (user_id);
CREATE INDEX credentials_by_project ON credentials (project_id);

CREATE TABLE api_keys (
    id text NOT NULL PRIMARY KEY REFERENCES users ON DELETE CASCADE,
    sealed text NOT NULL
);

CREATE TABLE access_rules (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    service text NOT NULL,
    method text NOT NULL,
    path text NOT NULL
);
CREATE INDEX access_rules_by_user ON access_rules (user_id);

CREATE TABLE application_credentials (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    project_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
    name text NOT NULL,
    name_key text NOT NULL,
    description text,
    secret_hash text NOT NULL,
    role_ids text NOT NULL,
    access_rules text NOT NULL,
    unrestricted boolean NOT NULL,
    expires_at text
);
CREATE UNIQUE INDEX application_credentials_name ON application_credentials (user_id, name_key);
CREATE INDEX application_credentials_by_project ON application_credentials (project_id);

CREATE TABLE trusts (
    id text NOT NULL PRIMARY KEY,
    trustor_user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    trustee_user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    project_id text REFERENCES projects ON DELETE CASCADE,
    role_ids text NOT NULL,
    impersonation boolean NOT NULL,
    expires_at text,
    remaining_uses integer CHECK (remaining_uses >= 0),
    redelegation_count integer NOT NULL,
    redelegated_trust_id text REFERENCES trusts ON DELETE CASCADE,
    extra text NOT NULL
);
CREATE INDEX trusts_by_trustor ON trusts (trustor_user_id);
CREATE INDEX trusts_by_trustee ON trusts (trustee_user_id);
CREATE INDEX trusts_by_project ON trusts (project_id);
CREATE INDEX trusts_by_expiry ON trusts (expires_at);
CREATE INDEX trusts_by_parent ON trusts (redelegated_trust_id);

-- The id of a token or a receipt is its SHA-256.
CREATE TABLE tokens (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    epoch integer NOT NULL,
    methods text NOT NULL,
    scope_id text REFERENCES projects ON DELETE CASCADE,
    system_scope boolean NOT NULL,
    trust_id text REFERENCES trusts ON DELETE CASCADE,
    application_credential_id text REFERENCES application_credentials ON DELETE CASCADE,
    ec2_credential_id text REFERENCES credentials ON DELETE CASCADE,
    audit_id text NOT NULL,
    root_id text REFERENCES tokens ON DELETE CASCADE,
    root_audit_id text,
    issued_at text NOT NULL,
    expires_at text NOT NULL
);
CREATE INDEX tokens_by_user ON tokens (user_id);
CREATE INDEX tokens_by_expiry ON tokens (expires_at);
CREATE INDEX tokens_by_scope ON tokens (scope_id) WHERE scope_id IS NOT NULL;
CREATE INDEX tokens_by_trust ON tokens (trust_id) WHERE trust_id IS NOT NULL;
CREATE INDEX tokens_by_application_credential ON tokens (application_credential_id)
    WHERE application_credential_id IS NOT NULL;
CREATE INDEX tokens_by_ec2_credential ON tokens (ec2_credential_id) WHERE ec2_credential_id IS NOT NULL;
CREATE INDEX tokens_by_root ON tokens (root_id) WHERE root_id IS NOT NULL;

CREATE TABLE receipts (
    id text NOT NULL PRIMARY KEY,
    user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
    epoch integer NOT NULL,
    methods text NOT NULL,
    issued_at text NOT NULL,
    expires_at text NOT NULL
);
CREATE INDEX receipts_by_user ON receipts (user_id);
