"""How long `triarch import keystone` takes, and that one which is killed leaves nothing behind."""

import os
import secrets
import subprocess
import time
from dataclasses import dataclass

from harness import PASSWORD, TARGET, clean_environment, psql, scratch_database, variables
from keystone_site import Keystone, keystone_on

SIZES = (100_000, 1_000_000)
NUMBERS = {"mariadb": "(SELECT seq AS n FROM seq_{}_to_{}) numbers", "postgres": "generate_series({}, {}) n"}

# Each user has the administrator's password, and three roles on one of a fifth as many projects.
FILL = """
INSERT INTO project (id, name, enabled, domain_id, parent_id, is_domain, extra)
SELECT md5(concat('p', n)), concat('project', n), TRUE, 'default', 'default', FALSE, '{{}}'
FROM {numbers} WHERE n % 5 = 0;
INSERT INTO "user" (id, enabled, domain_id, extra)
SELECT md5(concat('u', n)), TRUE, 'default', '{{}}' FROM {numbers};
INSERT INTO local_user (id, user_id, domain_id, name)
SELECT n + 100, md5(concat('u', n)), 'default', concat('user', n) FROM {numbers};
INSERT INTO password (local_user_id, password_hash, created_at, created_at_int, self_service)
SELECT n + 100, password_hash, created_at, created_at_int, FALSE
FROM {numbers}, (SELECT * FROM password WHERE id = 1) admins;
INSERT INTO assignment (type, actor_id, target_id, role_id, inherited)
SELECT 'UserProject', md5(concat('u', n)), md5(concat('p', n - n % 5)), role.id, FALSE
FROM {numbers}, role WHERE role.name IN ('manager', 'member', 'reader');
"""


def start_import(site: Keystone, database_url: str) -> subprocess.Popen[bytes]:
    settings = {"database_url": database_url, "secret_key": secrets.token_hex(32), "admin_password": PASSWORD}
    command = [str(TARGET / "release/triarch"), "import", "keystone", "--keystone-config", str(site.config)]
    environment = clean_environment() | variables(settings)
    return subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


def timed_import(site: Keystone, database_url: str, users: int) -> Cost:
    started = time.monotonic()
    _, status, usage = os.wait4(start_import(site, database_url).pid, 0)
    seconds = time.monotonic() - started

    counts = psql(database_url, "SELECT count(*) FROM users; SELECT count(*) FROM grants").split()
    imported_users, imported_grants = map(int, counts)
    if status or imported_users != users + 1 or imported_grants < 3 * users:
        raise RuntimeError(f"the import ended with {status}, and brought {counts} users and grants")

    return Cost(seconds, usage.ru_maxrss / 1024)


def killed_import(site: Keystone, database_url: str, seconds: float) -> None:
    with start_import(site, database_url) as process:
        time.sleep(seconds)
        process.kill()
    if psql(database_url, "SELECT count(*) FROM projects") != "0":
        raise RuntimeError("a killed import left rows behind")


def main(postgres: str) -> None:
    print("| From | Users | Time | Memory |\n|---|--:|--:|--:|")
    for engine, numbers in NUMBERS.items():
        with keystone_on(engine) as site:
            for first, users in zip((0, *SIZES), SIZES, strict=False):
                site.sql(FILL.format(numbers=numbers.format(first, users - 1)))
                with scratch_database(postgres) as url:
                    cost = timed_import(site, url, users)

                print(f"| {engine} | {users:,} | {cost.seconds:.0f} s | {cost.peak_mb:.0f} MB |", flush=True)
                if users == SIZES[0]:
                    with scratch_database(postgres) as url:
                        for share in (0.2, 0.4, 0.6):
                            killed_import(site, url, cost.seconds * share)
                        timed_import(site, url, users)
