"""Fills Triarch's database directly, since logging in a million times would take hours."""

import hashlib

from harness import psql

# User n is a member of project n mod PROJECTS, and has the administrator's password.
PEOPLE = """
INSERT INTO projects (id, domain_id, parent_id, name, name_key, enabled, tags, options, extra)
SELECT md5('project' || n), 'default', 'default', 'project' || n, 'project' || n, TRUE, ',,', '{{}}', '{{}}'
FROM generate_series(0, {projects} - 1) n;

INSERT INTO users (id, name, name_key, domain_id, name_is_global, enabled, email_is_unique, access_mode, options,
    extra, password, past_passwords, must_change_password, token_epoch, logins, created_at)
SELECT md5('user' || n), 'user' || n, 'user' || n, domain_id, FALSE, TRUE, FALSE, access_mode, options,
    extra, password, past_passwords, FALSE, 0, '{{}}', created_at
FROM generate_series(0, {users} - 1) n, users WHERE name_key = 'admin';

INSERT INTO grants (id, role_id, user_id, target_id, domain_id, inherited)
SELECT md5('grant' || n), roles.id, md5('user' || n), md5('project' || n % {projects}), 'default', FALSE
FROM generate_series(0, {users} - 1) n, roles WHERE name_key = 'member';
"""

TOKENS = """
INSERT INTO tokens (id, user_id, epoch, methods, scope_id, system_scope, audit_id, issued_at, expires_at)
SELECT encode(sha256(lpad(to_hex(n), 64, '0')::bytea), 'hex'), md5('user' || n % {users}), 0, '["password"]',
    md5('project' || n % {users} % {projects}), FALSE, left(md5('audit' || n), 22), now(), now() + interval '1 day'
FROM generate_series({first}, {first} + {count} - 1) n;
VACUUM ANALYZE;
CHECKPOINT;
"""


def user_id(number: int) -> str:
    return hashlib.md5(f"user{number}".encode()).hexdigest()


class Population:
    """So many users, a tenth as many projects, and project-scoped tokens on demand."""

    def __init__(self, database_url: str, users: int) -> None:
        self.database_url = database_url
        self.users = users
        self.issued = 0
        psql(database_url, PEOPLE.format(users=users, projects=users // 10))

    def tokens(self, count: int) -> list[str]:
        first = self.issued
        self.issued += count

        psql(self.database_url, TOKENS.format(users=self.users, projects=self.users // 10, first=first, count=count))
        return [f"{number:064x}" for number in range(first, self.issued)]
