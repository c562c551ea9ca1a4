"""Domains whose users come from a real OpenLDAP."""

import hashlib
import signal
import unittest
from pathlib import Path

from harness import CHEAP_HASHES, Api, admin_of, by_password, free_port, triarch

from outside import BASE, directory, person

CROWD = 10_000


class Ldap(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.ldap = cls.enterClassContext(directory(CROWD))
        cls.server = cls.enterClassContext(triarch(CHEAP_HASHES | {"listen": f"127.0.0.1:{free_port()}"}))
        cls.admin, cls.anonymous, cls.count = admin_of(cls.server.url), Api(cls.server.url), 0

    def domain(self, **options):
        Ldap.count += 1
        domain = self.admin.create("domain", name=f"corp-{self.count}")
        self.admin.send("PUT", f"/v3/domains/{domain}/config", self.ldap.config(**options))
        return domain

    def listed(self, path, key="users"):
        return {one["name"]: one for one in self.admin.send("GET", path)[1][key]}

    def users(self, domain):
        return self.listed(f"/v3/users?domain_id={domain}")

    def groups(self, domain):
        return self.listed(f"/v3/groups?domain_id={domain}", "groups")

    def log_in(self, domain, name, password=None):
        identity = by_password(name, domain, f"Ldap-{name}-1" if password is None else password)
        return self.anonymous.send("POST", "/v3/auth/tokens", {"auth": {"identity": identity}})

    def refused(self, words):
        return self.assertRaisesRegex(RuntimeError, words)

    def test_people_log_in_with_keystones_ids_in_every_dialect(self):
        domain = self.domain()
        for name in ("alice", "zoë", "st*r(1)", "jdoe"):
            user = self.log_in(domain, name)[1]["token"]["user"]
            self.assertEqual(user["id"], hashlib.sha256(f"{domain}user{name}".encode()).hexdigest())
        alice = self.log_in(domain, "ALICE", "Ldap-alice-1")[1]["token"]["user"]
        self.assertEqual(alice["name"], "alice")
        auth = {"passwordCredentials": {"username": "alice", "password": "Ldap-alice-1"}, "RAX-AUTH:domainId": domain}
        access = self.anonymous.send("POST", "/v2.0/tokens", {"auth": auth})[1]["access"]
        self.assertEqual(access["user"]["id"], alice["id"])
        shown = self.admin.send("GET", f"/v3.0/OS-USER/users/{alice['id']}")[1]["user"]
        self.assertEqual(shown["email"], "alice@example.org")

    def test_wrong_logins_are_refused(self):
        domain = self.domain()
        wrong = [("alice", ""), ("alice", "no"), ("ali*", "Ldap-alice-1"), ("*)(uid=alice", "Ldap-alice-1")]
        for name, password in [*wrong, ("carol", None), ("dave", None), ("nobody", None)]:
            with self.subTest(name), self.refused("401"):
                self.log_in(domain, name, password)

    def test_each_convention_for_enabled(self):
        for options, disabled in [
            ({}, {"carol"}),
            ({"user_enabled_attribute": "nsAccountLock", "user_enabled_invert": "True"}, {"carol"}),
            ({"user_enabled_attribute": "userAccountControl", "user_enabled_mask": "2"}, {"carol"}),
            ({"user_enabled_emulation": True}, {"bob", "carol", "zoë", "st*r(1)"}),
        ]:
            users = self.users(self.domain(**options))
            self.assertEqual({name for name, user in users.items() if not user["enabled"]}, disabled, options)

    def test_scope_and_filter(self):
        self.assertIn("dave", self.users(self.domain(query_scope="sub")))
        self.assertEqual(set(self.users(self.domain(user_filter="(employeeType=cloud)"))), {"alice", "bob"})

    def test_groups_give_roles_and_nothing_can_be_written(self):
        domain = self.domain()
        groups, alice = self.groups(domain), self.users(domain)["alice"]["id"]
        devs, project = groups["devs"]["id"], self.admin.create("project", name="lab", domain_id=domain)
        self.assertEqual(set(self.listed(f"/v3/groups/{devs}/users")), {"alice", "jdoe", "zoë"})
        self.assertEqual(set(self.listed(f"/v3/groups/{groups['staff']['id']}/users")), {"bob"})
        member = self.listed("/v3/roles", "roles")["member"]["id"]
        self.admin.send("PUT", f"/v3/projects/{project}/groups/{devs}/roles/{member}")
        self.anonymous.log_in(by_password("alice", domain, "Ldap-alice-1"), "lab", domain)
        with self.refused("401"):
            self.anonymous.log_in(by_password("bob", domain, "Ldap-bob-1"), "lab", domain)
        for method, path, body in [
            ("POST", "/v3/users", {"user": {"name": "new", "domain_id": domain}}),
            ("PATCH", f"/v3/users/{alice}", {"user": {"enabled": False}}),
            ("DELETE", f"/v2.0/users/{alice}", None),
            ("PUT", f"/v3.0/OS-USER/users/{alice}", {"user": {"description": "new"}}),
            ("DELETE", f"/v3/groups/{devs}/users/{alice}", None),
            ("PUT", f"/v3/groups/{self.admin.create('group', name='stored')}/users/{alice}", None),
        ]:
            with self.subTest(path), self.refused("403"):
                self.admin.send(method, path, body)

    def test_posix_groups(self):
        posix = {"group_objectclass": "posixGroup", "group_member_attribute": "memberUid"}
        domain = self.domain(group_tree_dn=f"ou=posix,{BASE}", group_members_are_ids=True, **posix)
        self.assertEqual(set(self.listed(f"/v3/groups/{self.groups(domain)['wheel']['id']}/users")), {"alice"})
        self.assertEqual(set(self.listed(f"/v3/users/{self.users(domain)['alice']['id']}/groups", "groups")), {"wheel"})

    def test_whoever_leaves_loses_tokens_and_credentials_and_keeps_grants(self):
        self.ldap.change(person("erin", "Erin Early", ou="ou=remote,ou=people"))
        domain = self.domain(query_scope="sub")
        user = self.users(domain)["erin"]["id"]
        self.admin.grant("member", user, f"projects/{self.admin.create('project', name='lab', domain_id=domain)}")
        erin = self.anonymous.log_in(by_password("erin", domain, "Ldap-erin-1"), "lab", domain)
        made = erin.send("POST", f"/v3/users/{user}/application_credentials", {"application_credential": {"name": "c"}})
        identity = {"methods": ["application_credential"]} | made[1]
        self.ldap.change(f"dn: uid=erin,ou=remote,ou=people,{BASE}\nchangetype: delete\n")
        # In place of waiting for the directory's last word to grow old.
        self.server.stop()
        self.server.execute("UPDATE users SET checked_at = '2020-01-01T00:00:00Z' WHERE checked_at IS NOT NULL")
        self.server.start()
        with self.refused("404"):
            self.admin.send("GET", "/v3/auth/tokens", subject=erin.token)
        with self.refused("401"):
            self.anonymous.send("POST", "/v3/auth/tokens", {"auth": {"identity": identity}})
        self.ldap.change(person("erin", "Erin Early", ou="ou=remote,ou=people"))
        self.anonymous.log_in(by_password("erin", domain, "Ldap-erin-1"), "lab", domain)
        with self.refused("404"):
            self.admin.send("GET", "/v3/auth/tokens", subject=erin.token)

    def test_tls_trusts_each_domains_own_authority(self):
        for way in ({"use_tls": True}, {"url": self.ldap.tls_url}):
            self.log_in(self.domain(tls_cacertfile=str(self.ldap.folder / "ca.pem"), **way), "alice")
            with self.refused("503.*certificate"):
                self.log_in(self.domain(tls_cacertfile=str(self.ldap.folder / "other-ca.pem"), **way), "alice")

    def test_the_next_server_stands_in(self):
        self.log_in(self.domain(url=f"ldap://127.0.0.1:{free_port()},{self.ldap.url}"), "alice")

    def test_a_directory_that_hangs_hurts_only_what_needs_it(self):
        domain = self.domain()
        token, _ = self.log_in(domain, "alice")
        self.ldap.process.send_signal(signal.SIGSTOP)
        self.addCleanup(self.ldap.process.send_signal, signal.SIGCONT)
        with self.refused("503.*in time"):
            self.log_in(domain, "bob")
        admin_of(self.server.url).send("GET", "/v3/auth/tokens", subject=token)

    def test_a_long_list_needs_paging_and_little_memory(self):
        with self.refused("503.*page_size"):
            self.users(self.domain(user_tree_dn=f"ou=crowd,{BASE}"))
        self.assertEqual(len(self.users(self.domain(user_tree_dn=f"ou=crowd,{BASE}", page_size=500))), CROWD)
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        self.assertLess(int(status.split("VmHWM:")[1].split()[0]), 100_000)
