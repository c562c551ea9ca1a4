"""`triarch compare keystone`, on a lived-in Keystone and the Triarch that was imported from it.

Keystone takes long to start, so `compare_with_import` works on any that is running, and `ComparisonChecks` is for the
test case that has called it. `python -m unittest test_compare` starts a Keystone of its own.
"""

import subprocess
import tempfile
import unittest
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from harness import CHEAP_HASHES, PASSWORD, TARGET, Triarch, admin_of, clean_environment, variables
from keystone_site import keystone_on
from lived_in import SEED, History

BINARY = TARGET / "debug/triarch"
ON_PROJECT = {"OS_USERNAME": "admin", "OS_PASSWORD": PASSWORD, "OS_PROJECT_NAME": "admin"}
ON_SYSTEM = {"OS_USERNAME": "admin", "OS_PASSWORD": PASSWORD, "OS_SYSTEM_SCOPE": "all"}
# They take a request for each user, and most of the time.
SLOW_KINDS = "application-credentials,access-rules,federated-ids,access-tokens"


@dataclass
class Comparisons:
    ids: dict[str, str]  # Those of the site's history.
    untouched: subprocess.CompletedProcess[str]
    changed: subprocess.CompletedProcess[str]


def compare(keystone, server, openrc, *flags):
    command = [BINARY, "compare", "keystone", "--keystone-url", keystone.url, "--triarch-url", server.url, *flags]
    return subprocess.run(command, env=clean_environment() | openrc, text=True, capture_output=True)


def serve_import(stack, keystone):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="triarch-")))
    settings = CHEAP_HASHES | {"data_dir": str(folder)}

    command = [BINARY, "import", "keystone", "--keystone-config", keystone.config]
    environment = clean_environment() | variables(settings)
    imported = subprocess.run(command, env=environment, check=True, capture_output=True)
    (folder / "triarch.toml").write_bytes(imported.stdout)

    server = Triarch(folder, settings | {"config": str(folder / "triarch.toml")}, "debug")
    stack.callback(server.stop)
    return server


def compare_with_import(site):
    """Compares the site with a scratch import of it, and again after changes. It leaves Keystone as it was."""
    keystone = site.keystone
    with ExitStack() as stack:
        # Only a real sign-on makes such a membership through the API.
        linked, auditors = site.ids["linked"], site.ids["auditors"]
        keystone.sql(f"""insert into expiring_user_group_membership (user_id, group_id, idp_id, last_verified)
            values ('{linked}', '{auditors}', 'corp', '{datetime.now(UTC):%Y-%m-%d %H:%M:%S}')""")
        stack.callback(keystone.sql, f"delete from expiring_user_group_membership where user_id = '{linked}'")

        # Without its cache, Keystone takes several times as long.
        keystone.start(site.TODAY + "[cache]\nenabled = true\nbackend = dogpile.cache.memory\n")
        stack.callback(keystone.start, site.TODAY)

        server = serve_import(stack, keystone)
        untouched = compare(keystone, server, ON_PROJECT)

        group = site.do("POST", "groups", group={"name": "latecomers", "domain_id": site.ids["acme"]})["group"]
        stack.callback(site.do, "DELETE", f"groups/{group['id']}")

        # From here on, Keystone's new tokens are too new for Triarch, as they are in any rehearsal after some minutes.
        server.execute("UPDATE keystone_keys SET imported_at = '2020-01-01T00:00:00+00:00'")
        server.stop()
        server.start()

        admin = admin_of(server.url)
        for method, path, body in [
            ("PATCH", "users/{bob}", {"user": {"enabled": False}}),
            ("DELETE", "groups/{devs}/users/{zoe}", None),
            ("PATCH", "credentials/{totp}", {"credential": {"blob": SEED[::-1]}}),
            ("PATCH", "endpoints/{compute internal}", {"endpoint": {"url": "https://moved.example"}}),
        ]:
            admin.call(method, f"/v3/{path.format_map(site.ids)}", body)

        changed = compare(keystone, server, ON_SYSTEM, "--skip", SLOW_KINDS)
        return Comparisons(site.ids | {"latecomers": group["id"]}, untouched, changed)


class ComparisonChecks:
    """Tests of `self.comparisons`, which is what `compare_with_import` gave."""

    def test_an_import_compares_without_differences(self):
        result = self.comparisons.untouched

        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        self.assertIn("No differences.", result.stdout)
        # The site has some of every kind, so that none is the same only because it is empty.
        self.assertNotRegex(result.stdout, r"(?m)^\S+ +0 +0$")

    def test_a_comparison_names_each_change_and_no_secret(self):
        result = self.comparisons.changed

        self.assertEqual(result.returncode, 1)
        self.assertNotIn("Not compared", result.stdout)
        self.assertRegex(result.stdout, r"(?m)^token +1 +0$")
        for line in [
            "Left out as documented: tokens from after the import",
            'Only in Keystone: group "latecomers" ({latecomers}) of domain "acme"',
            'Differs: user "bob" ({bob}) of domain "acme" ({acme}): enabled is true in Keystone and false in Triarch',
            'Only in Keystone: membership of user "Zoë Müller-李" ({zoe}) in group "devs"',
            'Only in Keystone: effective role "member" ({member}) of user "Zoë Müller-李" ({zoe}) on project "staging"',
            'Differs: credential "totp" ({totp}) of user "two factors" ({two factors}): blob differs',
            'Differs: catalog entry "nova" ({compute}): endpoints.{compute internal}.url is "https://example.org/v2.1"',
        ]:
            self.assertIn(line.format_map(self.comparisons.ids), result.stdout)

        for secret in PASSWORD, SEED, SEED[::-1]:
            self.assertNotIn(secret, result.stdout + result.stderr)


class OnItsOwnKeystone(ComparisonChecks, unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        with keystone_on("mariadb") as keystone:
            site = History(keystone)
            site.live()
            cls.comparisons = compare_with_import(site)
