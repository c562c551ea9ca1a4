"""How much memory `triarch compare keystone` takes on a large site.

A Triarch stands in for Keystone, which would take hours over the lists of each user. It serves the same database as
the other side, so every record is read twice and none differs.
"""

import os
import re
import secrets
import subprocess
import tempfile
import time
from collections.abc import Sequence

from fill import Population
from harness import PASSWORD, clean_environment, psql, scratch_database, triarch

USERS = 100_000
OPENRC = {"OS_USERNAME": "admin", "OS_PASSWORD": PASSWORD, "OS_PROJECT_NAME": "admin"}

# With these each user has three roles, as in the benchmark of the import.
MORE_GRANTS = """
INSERT INTO grants (id, role_id, user_id, target_id, domain_id, inherited)
SELECT md5(grants.id || roles.id), roles.id, user_id, target_id, grants.domain_id, FALSE
FROM grants JOIN users ON users.id = user_id, roles
WHERE users.name_key LIKE 'user%' AND roles.name_key IN ('manager', 'reader');
ANALYZE;
"""


def count_of(kind: str, output: str) -> int:
    row = re.search(rf"(?m)^{kind} +(\d+)", output)
    return int(row[1]) if row else 0


def measure(postgres: str, users: int, profile: str = "release", flags: Sequence[str] = ()) -> str:
    """Gives a row of the table."""
    with scratch_database(postgres) as url, tempfile.TemporaryFile("w+") as output:
        settings = {"database_url": url, "secret_key": secrets.token_hex(32), "public_url": "https://id.example.org"}
        with triarch(settings, profile):
            Population(url, users)
            psql(url, MORE_GRANTS)

        with triarch(settings, profile) as one, triarch(settings, profile) as other:
            command = [str(one.binary), "compare", "keystone", "--keystone-url", one.url, "--triarch-url", other.url]
            started = time.monotonic()
            process = subprocess.Popen([*command, *flags], env=clean_environment() | OPENRC, stdout=output)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.monotonic() - started

        output.seek(0)
        said = output.read()

    grants = count_of("grants", said)
    if status or count_of("users", said) != users + 1 or grants < 3 * users:
        raise RuntimeError(f"the comparison ended with {status}: {said[-3000:]}")

    return f"| {users:,} | {grants:,} | {seconds:.0f} s | {usage.ru_maxrss / 1024:.0f} MB |"


def main(postgres: str) -> None:
    print("| Users | Grants | Time | Memory |\n|--:|--:|--:|--:|")
    print(measure(postgres, USERS))
