"""`triarch doctor`, and what `keystone-manage` does with a directory, against real systems, working and broken."""

import os
import signal
import subprocess
import unittest

from harness import CHEAP_HASHES, Api, admin_of, by_password, free_port, triarch, variables
from rabbitmq import PROGRAMS, broker

from outside import BASE, directory, provider

SECRETS = ["Reader-pw-41", "cloud-secret-41", "Wrong-pw-77", "guest:guest"]


class Doctor(unittest.TestCase):
    def setUp(self):
        self.server = self.enterContext(triarch(CHEAP_HASHES))
        self.admin = admin_of(self.server.url)

    def run_command(self, words, settings=None, name="triarch"):
        environment = self.server.environment | variables(settings or {})
        options = {"executable": self.server.binary, "capture_output": True, "text": True, "timeout": 60}
        ended = subprocess.run([name, *words.split()], env=environment, check=False, **options)

        for secret in SECRETS:
            self.assertNotIn(secret, ended.stdout + ended.stderr)
        return ended

    def doctor(self, settings=None):
        ended = self.run_command("doctor", settings)
        self.assertEqual(ended.returncode, int("FAILED" in ended.stdout), ended.stdout + ended.stderr)
        return ended.stdout

    def assert_line(self, printed, status, subject, words):
        self.assertRegex(printed, rf"(?m)^{status} +{subject}: .*{words}")


class Directories(Doctor):
    @classmethod
    def setUpClass(cls):
        cls.ldap = cls.enterClassContext(directory(crowd=600))

    def domain(self, name, **options):
        domain_id = self.admin.create("domain", name=name)
        self.admin.send("PUT", f"/v3/domains/{domain_id}/config", self.ldap.config(**options))
        return domain_id

    def manage(self, words):
        ended = self.run_command(words, name="keystone-manage")
        self.assertEqual(ended.returncode, 0, ended.stderr)
        return ended.stdout

    def test_each_domain_gets_its_own_diagnosis(self):
        down = f"ldap://127.0.0.1:{free_port()}"
        crowd = f"ou=crowd,{BASE}"
        cases = {
            "plain": ({}, "ok", "shows users and groups"),
            "tls": ({"url": self.ldap.tls_url, "tls_cacertfile": f"{self.ldap.folder}/ca.pem"}, "ok", "ldaps://"),
            "paged": ({"user_tree_dn": crowd, "page_size": 100}, "ok", "shows users"),
            "spare": ({"url": f"{self.ldap.url},{down}"}, "warning", down),
            "groupless": ({"group_tree_dn": f"ou=none,{BASE}"}, "warning", "group_tree_dn"),
            "down": ({"url": down}, "FAILED", "refused"),
            "password": ({"password": "Wrong-pw-77"}, "FAILED", "ldap.password"),
            "tree": ({"user_tree_dn": f"ou=none,{BASE}"}, "FAILED", "user_tree_dn"),
            "unpaged": ({"user_tree_dn": crowd}, "FAILED", "page_size"),
            "untrusted": (
                {"use_tls": True, "tls_cacertfile": f"{self.ldap.folder}/other-ca.pem"},
                "FAILED",
                "tls_cacertfile",
            ),
        }
        for name, (options, _, _) in cases.items():
            self.domain(name, **options)

        printed = self.doctor()

        for name, (_, status, words) in cases.items():
            self.assert_line(printed, status, f"directory {name}", words)
        # It has copied no entry.
        self.assertIn("purged: 0. Kept, since they are in use: 0.", self.manage("mapping_purge --all"))

    def test_a_directory_that_hangs_is_given_up_on(self):
        self.domain("corp")
        os.kill(self.ldap.process.pid, signal.SIGSTOP)
        self.addCleanup(os.kill, self.ldap.process.pid, signal.SIGCONT)

        self.assert_line(self.doctor(), "FAILED", "directory corp", "in time")

    def test_a_purge_and_a_populate_lose_no_id_role_or_token(self):
        domain_id = self.domain("corp")
        self.domain("crowd", user_tree_dn=f"ou=crowd,{BASE}", page_size=100)
        self.assertIn("Users known: 600.", self.manage("mapping_populate --domain-name crowd"))

        users = self.admin.call("GET", f"/v3/users?domain_id={domain_id}")["users"]
        ids = {user["name"]: user["id"] for user in users}
        devs = self.admin.call("GET", f"/v3/groups?domain_id={domain_id}&name=devs")["groups"][0]["id"]
        member = self.admin.call("GET", "/v3/roles?name=member")["roles"][0]["id"]
        project = self.admin.create("project", name="lab", domain_id=domain_id)
        self.admin.send("PUT", f"/v3/projects/{project}/groups/{devs}/roles/{member}")
        self.admin.grant("member", ids["bob"], f"projects/{project}")

        def log_in(name):
            return Api(self.server.url).log_in(by_password(name, domain_id, f"Ldap-{name}-1"), "lab", domain_id)

        alice = log_in("alice")
        self.assertIn("in use: 3.", self.manage("mapping_purge --all"))

        self.admin.call("GET", "/v3/auth/tokens", subject=alice.token)
        log_in("bob")
        log_in("jdoe")
        with self.assertRaisesRegex(RuntimeError, "404"):
            self.admin.call("GET", f"/v3/users/{ids['carol']}")

        self.manage("mapping_populate --domain-name corp")
        self.assertEqual(self.admin.call("GET", f"/v3/users/{ids['carol']}")["user"]["name"], "carol")

    def test_bootstrap_takes_a_user_of_the_default_domains_directory(self):
        self.admin.send("PUT", "/v3/domains/default/config", self.ldap.config())

        for name, password, flag in [("alice", "Wrong-pw-77", "password"), ("nobody", "any", "username")]:
            ended = self.run_command(f"manage bootstrap --bootstrap-username {name} --bootstrap-password {password}")
            self.assertEqual(ended.returncode, 1)
            self.assertIn(f"--bootstrap-{flag} must", ended.stderr)

        self.manage("bootstrap --bootstrap-username alice --bootstrap-password Ldap-alice-1")
        alice = Api(self.server.url).log_in(by_password("alice", password="Ldap-alice-1"), "admin")
        alice.create("domain", name="acme")


class Issuers(Doctor):
    def test_each_issuer_gets_its_own_diagnosis(self):
        origin = self.enterContext(provider())
        cases = {
            "good": (f"{origin}/corp", "cloud-secret-41", "ok", "publishes its keys"),
            "secret": (f"{origin}/corp", "Wrong-pw-77", "FAILED", "invalid_client.*oidc.secret.client_id"),
            "slash": (f"{origin}/corp/", "cloud-secret-41", "FAILED", "names the issuer"),
            "absent": (f"{origin}/absent", "cloud-secret-41", "FAILED", "404"),
            "down": (f"http://127.0.0.1:{free_port()}", "cloud-secret-41", "FAILED", "refused"),
        }
        settings = {}
        for name, (issuer, secret, _, _) in cases.items():
            section = {"issuer": issuer, "client_id": "cloud", "client_secret": secret}
            settings |= {f"oidc.{name}.{key}": value for key, value in section.items()}

        # With a dashboard the client is tried at the token endpoint, and without one at introspection.
        for dashboard in ["https://dashboard.example.org/auth/websso/", ""]:
            printed = self.doctor(settings | {"federation.trusted_dashboards": dashboard})
            for name, (_, _, status, words) in cases.items():
                self.assert_line(printed, status, f"issuer {name}", words)


class Brokers(Doctor):
    def test_each_host_is_tried_and_nothing_is_declared(self):
        rabbit = self.enterContext(broker())
        host = f"127.0.0.1:{rabbit.port}"
        down = f"127.0.0.1:{free_port()}"
        over_tls = f"amqps://guest:guest@localhost:{rabbit.tls_port}/"

        for url, status, words in [
            (rabbit.url, "ok", "takes the login"),
            (f"{over_tls}?ssl_ca_file={rabbit.certificate}", "ok", "takes the login"),
            (f"rabbit://guest:guest@{host},guest:guest@{down}/", "warning", down),
            (f"rabbit://guest:guest@{down}/", "FAILED", "refused"),
            (f"rabbit://guest:Wrong-pw-77@{host}/", "FAILED", "wrong user or password"),
            (f"{rabbit.url}absent", "FAILED", "virtual host does not exist"),
            (over_tls, "FAILED", "certificate"),
            (f"rabbit://guest:guest@127.0.0.1:{rabbit.tls_port}/", "FAILED", "expects TLS"),
            (f"kafka://guest:Wrong-pw-77@{host}/", "FAILED", "must start with rabbit://"),
        ]:
            with self.subTest(url):
                self.assert_line(self.doctor({"notifications.transport_url": url}), status, "broker", words)

        listing = [str(PROGRAMS / "rabbitmqctl"), "list_exchanges"]
        self.assertNotIn("keystone", subprocess.check_output(listing, env=rabbit.environment, text=True))
