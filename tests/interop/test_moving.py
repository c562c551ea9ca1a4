"""Runs the numbered steps of docs/moving.md as they are written, on a real Keystone.

Only the machine's own paths and ports are replaced, and small scripts stand in for systemctl and runuser.
"""

import os
import re
import subprocess
import unittest
from contextlib import ExitStack

from harness import PASSWORD, ROOT, TARGET, clean_environment, free_port, scratch_database
from keystone_site import keystone_on

POSTGRES_URL = "postgres:///triarch?host=/var/run/postgresql&user=triarch"
STAND_INS = """
runuser() {
  while [[ $1 != -- ]]; do shift; done
  "${@:2}"
}
systemctl() {
  case $* in
    'stop apache2') kill -KILL "$KEYSTONE_PID" ;;
    'enable --now triarch') triarch --config /etc/triarch/triarch.toml & ;;
    *) return 1 ;;
  esac
}
trap 'kill $(jobs -p)' EXIT
"""


def commands_of_steps():
    steps = re.findall(r"^## \d\..*?(?=^## )", (ROOT / "docs/moving.md").read_text(), re.DOTALL | re.MULTILINE)
    return "".join(re.findall(r"```sh\n(.*?)```", "".join(steps), re.DOTALL))


def prepare_host(folder, keystone_url):
    (folder / "bin").mkdir()
    (folder / "bin/triarch").symlink_to(TARGET / "debug/triarch")
    (folder / "triarch").mkdir()
    (folder / "triarch/secret_key").write_text("5a" * 32)

    openrc = {
        "OS_AUTH_URL": f"{keystone_url}/v3",
        "OS_USERNAME": "admin",
        "OS_PASSWORD": PASSWORD,
        "OS_PROJECT_NAME": "admin",
        "OS_USER_DOMAIN_NAME": "Default",
        "OS_PROJECT_DOMAIN_NAME": "Default",
    }
    (folder / "admin-openrc.sh").write_text("".join(f"export {name}={value}\n" for name, value in openrc.items()))


def run_triarch(*words, **variables):
    command = [TARGET / "debug/triarch", *words]
    return subprocess.run(command, env=clean_environment() | variables, text=True, capture_output=True)


class MovingGuide(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.keystone = cls.enterClassContext(keystone_on("postgres"))
        cls.keystone.start()

    # These two come first by their names, since the steps stop Keystone.
    def test_a_keystone_is_not_compared_with_itself(self):
        url = self.keystone.url
        urls = ["--keystone-url", url, "--triarch-url", url.replace("127.0.0.1", "localhost")]
        done = run_triarch(
            "compare", "keystone", *urls, OS_USERNAME="admin", OS_PASSWORD=PASSWORD, OS_SYSTEM_SCOPE="all"
        )

        self.assertEqual(done.returncode, 1)
        self.assertIn("--triarch-url leads to a Keystone", done.stderr)

    def test_a_slip_of_the_url_writes_nothing_to_keystones_database(self):
        url = self.keystone.connection.replace("postgresql+psycopg2", "postgres")
        tables = "select count(*) from information_schema.tables"
        before = self.keystone.sql(tables)

        for command in ["token"], ["migrate"], ["import", "keystone", "--keystone-config", self.keystone.config]:
            done = run_triarch("--database-url", url, *command, TRIARCH_SECRET_KEY="5a" * 32)
            self.assertIn("is Keystone's", done.stderr)
        self.assertEqual(self.keystone.sql(tables), before)

    def test_its_steps_move_a_site(self):
        stack = self.enterContext(ExitStack())
        keystone = self.keystone
        keystone.sign_in()
        keystone.call("POST", "users", {"user": {"name": "old-hand"}})

        folder = keystone.folder
        prepare_host(folder, keystone.url)
        postgres = os.environ.get("TRIARCH_TEST_DATABASE_URL")
        database_url = stack.enter_context(scratch_database(postgres)) if postgres else ""

        script = STAND_INS + commands_of_steps()
        for theirs, ours in {
            "/etc/keystone": folder,
            "/etc/triarch": folder / "triarch",
            "/var/lib/triarch": folder / "data",
            "/usr/local/bin": folder / "bin",
            "127.0.0.1:5001": f"127.0.0.1:{free_port()}",
            "0.0.0.0:5000": f"127.0.0.1:{keystone.port}",
            "0.0.0.0:35357": f"127.0.0.1:{free_port()}",
            f'database_url = "{POSTGRES_URL}"': f'database_url = "{database_url}"' if postgres else "",
            # The command finds this file by itself only under /etc.
            "keystone-manage db_sync": f"keystone-manage --config {folder}/triarch/triarch.toml db_sync",
        }.items():
            self.assertIn(theirs, script)
            script = script.replace(theirs, str(ours))

        clients = subprocess.check_output(["./venv", "requirements.txt"], cwd=ROOT / "tests/interop", text=True)
        environment = clean_environment() | {
            "PATH": f"{folder}/bin:{clients.strip()}:{os.environ['PATH']}",
            "KEYSTONE_PID": str(keystone.process.pid),
        }
        done = subprocess.run(["bash", "-euc", script], cwd=folder, env=environment, text=True, capture_output=True)

        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertIn("No differences.", done.stdout)
        self.assertIn('"methods":["password"]', done.stdout)
        self.assertRegex(done.stdout, r"\| [0-9a-f]{32} \| old-hand")
