"""Imports a lived-in Keystone from each of its databases, destroys it, and compares what Triarch then says."""

import hashlib
import json
import os
import subprocess
import tempfile
import unittest
from contextlib import ExitStack
from pathlib import Path

import webob
from harness import CHEAP_HASHES, PASSWORD, TARGET, Triarch, by_token, clean_environment, scratch_database, variables
from keystone_site import DATABASE_PASSWORD, by_password, keystone_on, login
from keystoneauth1.extras.oauth1 import V3OAuth1
from keystoneauth1.session import Session
from keystonemiddleware.auth_token import AuthProtocol
from lived_in import History, signed, with_passcode
from test_import_sites import Sites  # noqa: F401 - unittest runs each class that it finds here.

from outside import directory

LISTS = [
    "domains",
    "projects",
    "users",
    "groups",
    "roles",
    "roles?domain_id={acme}",
    "role_inferences",
    "role_assignments?include_names",
    "regions",
    "services",
    "endpoints",
    "policies",
    "registered_limits",
    "limits",
    "credentials",
    "OS-TRUST/trusts",
    "OS-OAUTH1/consumers",
    "OS-EP-FILTER/endpoint_groups",
    "OS-EP-FILTER/projects/{staging}/endpoints",
    "groups/{devs}/users",
    "users/{linked}",
    "users/{alice}/application_credentials",
    "users/{alice}/access_rules",
    "users/{nova}/OS-OAUTH1/access_tokens",
    "OS-TRUST/trusts/{heat}",
    "OS-TRUST/trusts/{redelegated}",
    "OS-FEDERATION/identity_providers",
    "OS-FEDERATION/mappings",
    "OS-FEDERATION/identity_providers/corp/protocols",
    "OS-FEDERATION/service_providers",
    "domains/{former}/config",
    "policies/{policy}/OS-ENDPOINT-POLICY/endpoints",
]
ADMIN = {"name": "admin", "domain": {"id": "default"}}
OWN_ROLES = ("identity:user-admin", "identity:user-manage", "secu_admin", "te_admin", "readonly")


def ignored_keys(record):
    """The fields of a record in which Triarch is known to differ from Keystone."""
    ignored = {"links", "roles_links"}
    if record.get("system") is None:
        ignored.add("system")
    if "interface" in record and "service_id" not in record:
        ignored.add("owner")
    if "service_id" in record:
        ignored.add("region")
    if record.get("name") == "nova":
        ignored.add("password_expires_at")

    return ignored


def canonical(value, unwanted=()):
    """In order, without the items that hold one of `unwanted`, and without the differences of docs/keystone.md."""
    if isinstance(value, list):
        items = {json.dumps(canonical(item, unwanted), sort_keys=True) for item in value}
        return [json.loads(item) for item in sorted(items) if not any(word in item for word in unwanted)]

    if not isinstance(value, dict):
        return value

    if "OS-TRUST:trust" in value:
        roles = [{"id": role["id"], "name": role["name"]} for role in value["roles"]]
        value = value | {"is_domain": False, "roles": roles}

    if "unrestricted" in value:
        value = value | {"unrestricted": bool(value["unrestricted"])}

    ignored = ignored_keys(value)
    return {key: canonical(item, unwanted) for key, item in value.items() if key not in ignored}


class FromMariaDb(unittest.TestCase):
    engine = "mariadb"
    maxDiff = None

    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        cls.settings = CHEAP_HASHES | {"data_dir": str(cls.folder / "data")}
        postgres = os.environ.get("TRIARCH_TEST_DATABASE_URL")
        if postgres and cls.engine == "postgres":
            cls.settings |= {"database_url": cls.enterClassContext(scratch_database(postgres)), "secret_key": "5a" * 32}

        cls.ldap = cls.enterClassContext(directory())
        with ExitStack() as stack:
            cls.keystone = stack.enter_context(keystone_on(cls.engine))
            cls.site = History(cls.keystone)
            cls.site.live()

            cls.project_admin = cls.keystone.issue(by_password(ADMIN), {"project": ADMIN})
            cls.answers = {path: cls.read(path) for path in LISTS}
            cls.service = cls.guarded_service()
            cls.before = cls.ask_service("project")

            cls.dry_run = cls.run_import("--dry-run")
            cls.wrote_in_dry_run = (cls.folder / "data").exists()

            cls.keystone.stop()
            cls.add_directory()
            cls.refusals = cls.spoil_and_mend()
            cls.imported = cls.run_import()
            cls.again = cls.run_import()

        # Keystone and its database are gone now, and Triarch takes over its port.
        (cls.folder / "triarch.toml").write_text(cls.imported.stdout)
        more = {"listen": f"127.0.0.1:{cls.keystone.port}", "config": str(cls.folder / "triarch.toml")}
        cls.server = Triarch(cls.folder, cls.settings | more, "debug")
        cls.addClassCleanup(cls.server.stop)

    @classmethod
    def read(cls, path):
        """Keystone shows access tokens to no system-scoped token."""
        return cls.site.do("GET", path, token=cls.project_admin if "OS-OAUTH1/access" in path else None)

    @classmethod
    def run_import(cls, *flags):
        command = [TARGET / "debug/triarch", "import", "keystone", "--keystone-config", cls.keystone.config, *flags]
        environment = clean_environment() | variables(cls.settings)
        return subprocess.run(command, env=environment, text=True, capture_output=True)

    @classmethod
    def guarded_service(cls):
        """A service behind keystonemiddleware, which answers with its caller's name."""
        settings = {
            "username": "nova",
            "password": PASSWORD,
            "project_name": "services",
            "user_domain_id": "default",
            "project_domain_id": "default",
            "token_cache_time": -1,
            "auth_type": "password",
            "auth_url": f"{cls.keystone.url}/v3",
            "www_authenticate_uri": cls.keystone.url,
        }
        return AuthProtocol(webob.dec.wsgify(lambda request: request.headers["X-User-Name"]), settings)

    @classmethod
    def ask_service(cls, label):
        request = webob.Request.blank("/", headers={"X-Auth-Token": cls.site.tokens[label]["id"]})
        return request.get_response(cls.service).text

    @classmethod
    def add_directory(cls):
        """Adds a domain that reads LDAP, with a role for one of its groups, as Keystone would store them."""
        cls.corp = "c" * 32
        cls.devs = hashlib.sha256(b"c" * 32 + b"groupdevs").hexdigest()
        cls.keystone.sql(f"""insert into project (id, name, enabled, domain_id, is_domain, extra)
                values ('{cls.corp}', 'corp', true, '<<keystone.domain.root>>', true, '{{}}');
            insert into id_mapping values ('{cls.devs}', '{cls.corp}', 'devs', 'group');
            insert into assignment
                values ('GroupDomain', '{cls.devs}', '{cls.corp}', '{cls.site.ids["reader"]}', false)""")

        lines = []
        for section, options in cls.ldap.config()["config"].items():
            lines.append(f"[{section}]")
            lines.extend(f"{name} = {value}" for name, value in options.items())

        (cls.keystone.folder / "keystone.corp.conf").write_text("\n".join(lines))
        (cls.keystone.folder / "keystone.conf.d").mkdir()
        more = f"[identity]\ndomain_specific_drivers_enabled = true\ndomain_config_dir = {cls.keystone.folder}"
        (cls.keystone.folder / "keystone.conf.d/domains.conf").write_text(more)

    @classmethod
    def spoil_and_mend(cls):
        """Runs the import with one fault at a time. Returns each result under a word that its message must hold."""
        said = {}
        for word, keys in ("fernet-keys", "fernet-keys"), ("key_repository", "credential-keys"):
            (cls.keystone.folder / keys).rename(cls.keystone.folder / "away")
            said[word] = cls.run_import()
            (cls.keystone.folder / "away").rename(cls.keystone.folder / keys)

        cls.keystone.sql("insert into alembic_version values ('future')")
        said["schema"] = cls.run_import("--dry-run")
        cls.keystone.sql("delete from alembic_version where version_num = 'future'")
        if cls.engine == "postgres":
            cls.keystone.sql("""insert into "group" (id, domain_id, name) values ('twin', 'default', 'AUDITORS')""")
            said[cls.site.ids["auditors"]] = cls.run_import()
            cls.keystone.sql("""delete from "group" where id = 'twin'""")

        return said

    def test_it_says_what_came_and_what_did_not_and_no_secret(self):
        self.assertFalse(self.wrote_in_dry_run)
        for result in self.dry_run, self.imported:
            self.assertEqual(result.returncode, 0, result.stderr)
            for word in [*self.site.misfits.values(), "[cache] enabled", "lockout_failure_attempts = 6"]:
                self.assertIn(word, result.stdout)

            for secret in DATABASE_PASSWORD, "word-9", "Reader-pw-41", "bind-pw", "made-by-heat":
                self.assertNotIn(secret, result.stdout + result.stderr)

    def test_each_fault_is_refused_in_words(self):
        for word, result in (self.refusals | {"empty": self.again}).items():
            self.assertEqual(result.returncode, 1, word)
            self.assertIn(word, result.stderr)

    def test_a_service_holds_its_own_token_and_its_users_across_the_switch(self):
        self.assertEqual(self.before, "alice")
        self.assertEqual(self.ask_service("project"), "alice")

    def test_all_answers_are_keystones(self):
        unwanted = [*self.site.misfits.values(), *OWN_ROLES, self.corp, self.site.ids["expired trust"]]
        for path, before in self.answers.items():
            with self.subTest(path):
                self.assertEqual(canonical(self.read(path), unwanted), canonical(before, unwanted))

    def test_all_tokens_are_as_they_were(self):
        for label, token in self.site.tokens.items():
            with self.subTest(label):
                status, body, _ = self.keystone.send("GET", "auth/tokens", subject=token["id"])
                self.assertEqual(status, token["status"])
                self.assertEqual(canonical(body if status == 200 else None), canonical(token["body"]))

    def test_every_login_is_as_it_was_also_with_its_new_hash(self):
        for turn in range(2):
            for label, due in self.site.logins.items():
                if "seed" in due and turn:
                    continue

                identity = with_passcode(due["identity"], due["seed"]) if "seed" in due else due["identity"]
                allowed = [due["status"]]
                if "trust" in label and due["status"] == 404:
                    allowed.append(401)

                reply = self.keystone.send("POST", "auth/tokens", login(identity, due["scope"]), "")

                with self.subTest(label):
                    self.assertIn(reply.status, allowed)

        for label, keys in self.site.ec2.items():
            self.assertEqual(
                self.keystone.send("POST", "ec2tokens", signed(**keys)).status, 404 if "trust" in label else 200
            )

        self.assertTrue(Session(V3OAuth1(f"{self.keystone.url}/v3", *self.site.oauth)).get_token())
        again = {"user": {"original_password": PASSWORD, "password": "First-pass-1"}}
        self.assertEqual(
            self.keystone.send("POST", f"users/{self.site.ids['historian']}/password", again, "").status, 400
        )

    def test_people_of_a_directory_keep_their_groups_roles(self):
        alice = by_password({"name": "alice", "domain": {"name": "corp"}}, "Ldap-alice-1")
        self.keystone.issue(alice, {"domain": {"id": self.corp}})

    def test_revoking_an_old_token_ends_its_chain(self):
        root = self.site.tokens["unscoped"]["id"]
        child = self.site.tokens["rescoped"]["id"]
        grandchild = self.keystone.issue(by_token(child), self.site.on("staging"))
        self.keystone.call("GET", "auth/tokens", subject=grandchild)
        self.keystone.call("DELETE", "auth/tokens", subject=root)
        for token in root, root + "=" * (-len(root) % 4), child, grandchild:
            self.assertEqual(self.keystone.send("GET", "auth/tokens", subject=token).status, 404)


class FromPostgres(FromMariaDb):
    engine = "postgres"
