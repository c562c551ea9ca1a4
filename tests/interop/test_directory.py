"""Domains whose users come from a real OpenLDAP."""

import hashlib
import hmac
import http.client
import json
import os
import random
import re
import secrets
import select
import signal
import socket
import socketserver
import subprocess
import threading
import time
import unittest
from base64 import b64decode, b64encode
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlsplit

from harness import CHEAP_HASHES, Api, admin_of, by_password, by_token, free_port, triarch

from outside import BASE, directory, entry, group, person

CROWD = 10_000
TOKENS = "/v3/auth/tokens"


class WithDirectory(unittest.TestCase):
    """Each class of tests has a directory and a server of its own."""

    crowd = 0
    settings = {}

    @classmethod
    def setUpClass(cls):
        listen = {"listen": f"127.0.0.1:{free_port()}"}
        cls.ldap = cls.enterClassContext(directory(cls.crowd))
        cls.server = cls.enterClassContext(triarch(CHEAP_HASHES | listen | cls.settings))
        cls.admin = admin_of(cls.server.url)
        cls.anonymous = Api(cls.server.url)
        cls.count = 0

    def domain(self, **options):
        type(self).count += 1
        domain = self.admin.create("domain", name=f"corp-{self.count}")
        self.admin.send("PUT", f"/v3/domains/{domain}/config", self.ldap.config(**options))
        return domain

    def listed(self, path, key="users"):
        return {one["name"]: one for one in self.admin.call("GET", path)[key]}

    def users(self, domain):
        return self.listed(f"/v3/users?domain_id={domain}")

    def groups(self, domain):
        return self.listed(f"/v3/groups?domain_id={domain}", "groups")

    def log_in(self, domain, name, password=None):
        identity = by_password(name, domain, f"Ldap-{name}-1" if password is None else password)
        return self.anonymous.send("POST", "/v3/auth/tokens", {"auth": {"identity": identity}})

    def user_logged_in(self, domain, name, password=None):
        _, body = self.log_in(domain, name, password)
        return body["token"]["user"]

    def refused(self, words):
        return self.assertRaisesRegex(RuntimeError, words)

    def branch(self, ou):
        """Adds a branch for one test's entries, and gives the options of a domain that reads it."""
        self.ldap.change(entry(f"ou={ou}", objectClass="organizationalUnit", ou=ou))
        return {"user_tree_dn": f"ou={ou},{BASE}", "group_tree_dn": f"ou={ou},{BASE}"}

    def delete(self, rdns):
        self.ldap.change(f"dn: {rdns},{BASE}\nchangetype: delete\n")

    def modify(self, rdns, action, attribute, *values):
        """The values are bytes, so that they need not be text."""
        lines = "".join(f"{attribute}:: {b64encode(value).decode()}\n" for value in values)
        self.ldap.change(f"dn: {rdns},{BASE}\nchangetype: modify\n{action}: {attribute}\n{lines}")

    def role(self, name):
        return self.listed("/v3/roles", "roles")[name]["id"]

    def members(self, group_id):
        return set(self.listed(f"/v3/groups/{group_id}/users"))

    def enabled_users(self, **options):
        return {name for name, user in self.users(self.domain(**options)).items() if user["enabled"]}

    def authenticate(self, identity, scope=None):
        return self.anonymous.send("POST", TOKENS, {"auth": {"identity": identity, "scope": scope}})

    def send_with(self, headers, method, path, body=None):
        """As `Api.send`, for a request that needs headers of its own. It gives the answer's text."""
        with closing(http.client.HTTPConnection(urlsplit(self.server.url).netloc, timeout=60)) as connection:
            connection.request(method, path, body and json.dumps(body), {"Content-Type": "application/json"} | headers)
            answer = connection.getresponse()
            text = answer.read().decode()

        if answer.status >= 400:
            raise RuntimeError(f"{method} {path} answered {answer.status}: {text}")
        return text


class Ldap(WithDirectory):
    crowd = CROWD

    def test_people_log_in_with_keystones_ids_in_every_dialect(self):
        domain = self.domain()
        for name in ("alice", "zoë", "st*r(1)", "jdoe"):
            user = self.user_logged_in(domain, name)
            self.assertEqual(user["id"], hashlib.sha256(f"{domain}user{name}".encode()).hexdigest())

        alice = self.user_logged_in(domain, "ALICE", "Ldap-alice-1")
        self.assertEqual(alice["name"], "alice")

        auth = {"passwordCredentials": {"username": "alice", "password": "Ldap-alice-1"}, "RAX-AUTH:domainId": domain}
        access = self.anonymous.call("POST", "/v2.0/tokens", {"auth": auth})["access"]
        self.assertEqual(access["user"]["id"], alice["id"])

        shown = self.admin.call("GET", f"/v3.0/OS-USER/users/{alice['id']}")["user"]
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
        groups = self.groups(domain)
        alice = self.users(domain)["alice"]["id"]
        devs = groups["devs"]["id"]
        project = self.admin.create("project", name="lab", domain_id=domain)
        self.assertEqual(self.members(devs), {"alice", "jdoe", "zoë"})
        self.assertEqual(self.members(groups["staff"]["id"]), {"bob"})

        member = self.role("member")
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

        wheel = self.groups(domain)["wheel"]["id"]
        self.assertEqual(self.members(wheel), {"alice"})

        alice = self.users(domain)["alice"]["id"]
        self.assertEqual(set(self.listed(f"/v3/users/{alice}/groups", "groups")), {"wheel"})

    def test_whoever_leaves_loses_tokens_and_credentials_and_keeps_grants(self):
        self.ldap.change(person("erin", "Erin Early", ou="ou=remote,ou=people"))
        domain = self.domain(query_scope="sub")
        user = self.users(domain)["erin"]["id"]
        project = self.admin.create("project", name="lab", domain_id=domain)
        self.admin.grant("member", user, f"projects/{project}")
        erin = self.anonymous.log_in(by_password("erin", domain, "Ldap-erin-1"), "lab", domain)
        made = erin.call("POST", f"/v3/users/{user}/application_credentials", {"application_credential": {"name": "c"}})
        identity = {"methods": ["application_credential"]} | made

        self.delete("uid=erin,ou=remote,ou=people")
        # The server asks the directory again after a minute. A restart saves the wait.
        self.server.stop()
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


FILTERS = [
    "(| (uid=alice) (uid=bob) )",
    "( &\n\t(employeeType=cloud)\n\t(! (uid=bob))\n)",
    "(employeeType=cloud) (sn=B*k*r)",
    r"(|(uid=st\*r\(1\))(uid=zo\c3\ab)(cn=Doe, J*))",
    "(&(ou:DN:=people)(uid:caseExactMatch:=alice))",
    f"(entryDN:dnSubtreeMatch:=uid=bob,ou=people,{BASE})",
    "(|(:dn:2.5.13.2:=bob)(userAccountControl>=513)(cn;lang-en~=x))",
    "(&(&)(!(|))(2.5.4.4=*))",
]


def mutations(count):
    """The filters above, each with a character or two added or taken away."""
    chance = random.Random(os.environ.get("TRIARCH_TEST_SEED", "1"))

    for _ in range(count):
        text = chance.choice(FILTERS)
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(1, len(text))
            added = chance.choice(["", "", *"   \n()*\\:;=!&<.2a"])
            text = text[:at] + added + text[at + (not added) :]
        yield text


class LikeKeystone(WithDirectory):
    """What Keystone and libldap take from a site's configuration."""

    def found_by_libldap(self, text):
        """The uids that Keystone's search would give, or None if libldap refuses the filter."""
        login = ["-xH", self.ldap.url, "-D", f"cn=reader,{BASE}", "-w", "Reader-pw-41"]
        search = ["-LLL", "-s", "one", "-b", f"ou=people,{BASE}", f"(&{text}(objectClass=inetOrgPerson))", "uid"]
        done = subprocess.run(["ldapsearch", *login, *search], capture_output=True, text=True)

        if "Bad search filter" in done.stderr:
            return None
        self.assertEqual(done.returncode, 0, done.stderr)

        values = re.findall(r"^uid:(:?) (.*)", done.stdout, re.M)
        return {b64decode(value).decode() if is_encoded else value for is_encoded, value in values}

    def test_a_filter_finds_whom_libldap_finds_or_is_refused_when_saved(self):
        domain = self.domain()
        config = f"/v3/domains/{domain}/config"
        count = 100 * int(os.environ.get("TRIARCH_TEST_SCALE", "1"))
        refusals = 0

        for text in [*FILTERS, *mutations(count)]:
            with self.subTest(text):
                expected = self.found_by_libldap(text)
                body = self.ldap.config(user_filter=text)

                if expected is None:
                    refusals += 1
                    self.assertNotIn(text, FILTERS)
                    self.assertRaisesRegex(RuntimeError, "400.*user_filter", self.admin.send, "PUT", config, body)
                else:
                    self.admin.send("PUT", config, body)
                    self.assertEqual(set(self.users(domain)), expected)

        self.assertTrue(count / 5 < refusals < count * 4 / 5, refusals)

    def test_an_empty_option_is_the_default_and_any_class_is_a_star(self):
        empty = ["user_objectclass", "group_objectclass", "group_id_attribute", "group_member_attribute"]

        for options in (dict.fromkeys(empty, ""), {"user_objectclass": "*", "group_objectclass": "*"}):
            domain = self.domain(**options)
            self.assertEqual(self.members(self.groups(domain)["devs"]["id"]), {"alice", "jdoe", "zoë"})

    def test_a_member_may_have_an_rdn_of_several_parts(self):
        options = self.branch("parts")
        self.ldap.change(person("pat", "Pat", rdn="cn=Pat+uid=pat", ou="ou=parts"))
        self.ldap.change(person("sam", "Sam Roe", rdn="uid=sam+cn=Sam", ou="ou=parts"))
        self.ldap.change(group("all", "uid=pat+cn=Pat,ou=parts", "cn=Sam+uid=sam,ou=parts", ou="ou=parts"))

        for attribute in ("uid", "cn", "entryUUID"):
            domain = self.domain(user_id_attribute=attribute, **options)
            self.assertEqual(self.members(self.groups(domain)["all"]["id"]), {"pat", "sam"}, attribute)

            for user in self.users(domain).values():
                self.assertEqual(set(self.listed(f"/v3/users/{user['id']}/groups", "groups")), {"all"})

    def test_a_member_that_is_no_dn_is_nobody(self):
        posix = {"group_objectclass": "posixGroup", "group_member_attribute": "memberUid"}
        domain = self.domain(group_tree_dn=f"ou=posix,{BASE}", **posix)

        self.assertEqual(self.members(self.groups(domain)["wheel"]["id"]), set())

    def test_aliases_are_followed_if_asked_for(self):
        options = self.branch("guests")
        alias = {"objectClass": ["alias", "extensibleObject"], "aliasedObjectName": f"uid=bob,ou=people,{BASE}"}
        self.ldap.change(entry("uid=bob,ou=guests", uid="bob", **alias))

        for way, names in [("default", set()), ("finding", set()), ("searching", {"bob"}), ("always", {"bob"})]:
            domain = self.domain(alias_dereferencing=way, **options)
            self.assertEqual(set(self.users(domain)), names, way)

        self.log_in(domain, "bob")

    def log_in_over_tls(self, ldap, trusted, **options):
        options = {"url": ldap.tls_url, "tls_cacertfile": str(ldap.folder / trusted)} | options
        self.log_in(self.domain(**options), "alice")

    def test_the_servers_own_certificate_vouches_for_it(self):
        self.log_in_over_tls(self.ldap, "cert.pem")

        with self.refused("503.*for another host"):
            self.log_in_over_tls(self.ldap, "cert.pem", url=self.ldap.tls_url.replace("127.0.0.1", "localhost"))

    def test_a_certificate_in_version_1(self):
        ldap = self.enterContext(directory(certificate="version-1.pem"))
        shown = subprocess.check_output(["openssl", "x509", "-text", "-in", ldap.folder / "version-1.pem"], text=True)
        if "Version: 1" not in shown:
            self.skipTest("this OpenSSL makes only version 3")

        self.log_in_over_tls(ldap, "ca.pem")
        self.log_in_over_tls(ldap, "version-1.pem", url=ldap.url, use_tls=True)
        self.log_in_over_tls(ldap, "other-ca.pem", tls_req_cert="allow")

        with self.refused("503.*version 1"):
            self.log_in_over_tls(ldap, "other-ca.pem")

    def test_an_ipv6_address(self):
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            self.skipTest("this machine has no IPv6")
        ldap = self.enterContext(directory(tls_host="[::1]"))

        self.log_in_over_tls(ldap, "ca.pem")
        self.log_in_over_tls(ldap, "other-ca.pem", tls_req_cert="never")

        with self.refused("503.*not trusted"):
            self.log_in_over_tls(ldap, "other-ca.pem")


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def public_id(domain, local_id):
    return sha256(f"{domain}user{local_id}")


class Doubt(WithDirectory):
    """Two entries are never taken for one user, and a value that is not understood lets nobody in."""

    def test_two_entries_with_one_id_are_both_refused(self):
        options = self.branch("twins") | {"user_id_attribute": "cn"}
        self.ldap.change(person("pat", "Pat Doe", ou="ou=twins") + person("sam", "Sam Roe", ou="ou=twins"))
        self.ldap.change(group("all", "uid=pat,ou=twins", "uid=sam,ou=twins", ou="ou=twins"))

        for spelling, page_size in [("Pat Doe", 0), ("PAT  DOE", 0), ("Pat Doe", 1), ("pat doe", 1)]:
            with self.subTest(spelling=spelling, page_size=page_size):
                domain = self.domain(page_size=page_size, **options)
                pat = self.user_logged_in(domain, "pat")["id"]
                by_id = {"methods": ["password"], "password": {"user": {"id": pat, "password": "Ldap-eve-1"}}}

                self.ldap.change(person("eve", spelling, ou="ou=twins"))
                try:
                    for name in ("eve", "pat"):
                        self.assertRaisesRegex(RuntimeError, "answered 401", self.log_in, domain, name)

                    self.assertRaisesRegex(RuntimeError, "answered 401", self.authenticate, by_id)
                    self.assertEqual(set(self.users(domain)), {"sam"})
                    self.assertEqual(self.members(self.groups(domain)["all"]["id"]), {"sam"})
                finally:
                    self.delete("uid=eve,ou=twins")

                self.assertEqual(self.user_logged_in(domain, "pat")["id"], pat)

        log = (self.server.folder / "log").read_text().splitlines()
        self.assertTrue(any("uid=pat,ou=twins" in line and "uid=eve,ou=twins" in line for line in log))

    def test_a_second_group_with_the_same_id_does_not_get_the_firsts_roles(self):
        options = self.branch("teams") | {"query_scope": "sub"}
        self.ldap.change(entry("ou=own,ou=teams", objectClass="organizationalUnit", ou="own"))
        self.ldap.change(person("pat", "Pat Doe", ou="ou=teams") + person("eve", "Eve Roe", ou="ou=teams"))
        self.ldap.change(group("ops", "uid=pat,ou=teams", ou="ou=teams"))
        domain = self.domain(**options)
        project = self.admin.create("project", name="lab", domain_id=domain)
        ops = self.groups(domain)["ops"]["id"]
        self.admin.send("PUT", f"/v3/projects/{project}/groups/{ops}/roles/{self.role('member')}")
        self.anonymous.log_in(by_password("pat", domain, "Ldap-pat-1"), "lab", domain)

        self.ldap.change(group("ops", "uid=eve,ou=teams", ou="ou=own,ou=teams"))

        with self.refused("answered 401"):
            self.anonymous.log_in(by_password("eve", domain, "Ldap-eve-1"), "lab", domain)
        self.assertEqual(self.groups(domain), {})

    def test_ids_that_the_directory_tells_apart_are_two_users(self):
        options = self.branch("exact") | {"user_id_attribute": "labeledURI"}
        self.ldap.change(person("pat", "Pat Doe", ou="ou=exact", labeledURI="aB"))
        self.ldap.change(person("sam", "Sam Roe", ou="ou=exact", labeledURI="Ab"))
        domain = self.domain(**options)

        for name, local_id in [("pat", "aB"), ("sam", "Ab")]:
            self.assertEqual(self.users(domain)[name]["id"], public_id(domain, local_id))
            self.assertEqual(self.user_logged_in(domain, name)["id"], public_id(domain, local_id))

    def test_of_several_ids_the_dns_own_counts_or_else_the_first(self):
        options = self.branch("aliases")
        self.ldap.change(person("kim", "Kim Lee", ou="ou=aliases"))
        self.ldap.change(person("eve", "kim", rdn="cn=kim", ou="ou=aliases"))
        self.modify("cn=kim,ou=aliases", "add", "uid", b"evelyn")
        self.ldap.change(person("pat", "Pat Doe", ou="ou=aliases"))
        self.ldap.change(f"dn: uid=pat,ou=aliases,{BASE}\nchangetype: modrdn\nnewrdn: uid=patty\ndeleteoldrdn: 0\n")
        domain = self.domain(**options)

        for name, local_id in [("kim", "kim"), ("eve", "eve"), ("pat", "patty")]:
            self.assertEqual(self.user_logged_in(domain, name)["id"], public_id(domain, local_id))

    def test_only_a_value_that_is_understood_enables(self):
        options = self.branch("switches") | {"user_enabled_attribute": "audio"}
        values = ["TRUE", "true", "FALSE", "disabled", "N", "yes", "1", "0", "512", "514"]
        stored = {f"is-{index}-{value}": [value.encode()] for index, value in enumerate(values)}
        stored |= {"absent": [], "latin-1": [b"gel\xf6scht"], "torn": [b"TRUE", b"FALSE"]}

        for name, own in stored.items():
            self.ldap.change(person(name, name, ou="ou=switches"))
            self.modify(f"uid={name},ou=switches", "replace", "audio", *own)

        true = {"is-0-TRUE", "is-1-true"}
        false = {"is-2-FALSE", "is-4-N", "is-7-0"}
        bit_unset = {"is-6-1", "is-7-0", "is-8-512"}

        for more, enabled in [
            ({}, true | {"absent"}),
            ({"user_enabled_default": "maybe"}, true),
            ({"user_enabled_invert": True}, false),
            ({"user_enabled_invert": True, "user_enabled_default": "False"}, false | {"absent"}),
            ({"user_enabled_mask": 2}, bit_unset),
            ({"user_enabled_mask": 2, "user_enabled_default": "512"}, bit_unset | {"absent"}),
            ({"user_enabled_invert": True, "user_attribute_ignore": "enabled"}, set(stored)),
        ]:
            self.assertEqual(self.enabled_users(**options, **more), enabled, more)

        with self.refused("answered 401"):
            self.log_in(self.domain(**options), "is-3-disabled")

    def test_a_member_that_is_not_text_is_nobody(self):
        options = self.branch("bytes") | {"group_objectclass": "inetOrgPerson", "group_filter": "(cn=crew)"}
        self.ldap.change(person("j\ufffdrg", "Odd Name", ou="ou=bytes") + person("sam", "Sam Roe", ou="ou=bytes"))

        # No usual member attribute takes such bytes, so a person's entry stands in for the group.
        self.ldap.change(person("crew", "crew", ou="ou=bytes"))
        self.modify("uid=crew,ou=bytes", "replace", "audio", b"j\xf6rg", b"sam")
        domain = self.domain(group_member_attribute="audio", group_members_are_ids=True, **options)

        self.assertEqual(self.members(self.groups(domain)["crew"]["id"]), {"sam"})

    def test_the_group_that_enables_tells_similar_dns_apart(self):
        options = self.branch("streets") | {"user_enabled_emulation": True}
        self.ldap.change(person("straße", "One Street", ou="ou=streets"))
        self.ldap.change(person("strasse", "Other Street", ou="ou=streets"))
        self.ldap.change(group("enabled_users", "uid=Straße,ou=streets", ou="ou=streets"))

        self.assertEqual(self.enabled_users(**options), {"straße"})


def signature(key, scope, text):
    """The chain of HMACs with which both EC2's version 4 and an access key sign."""
    key = key.encode()
    for step in [*scope.split("/"), text]:
        key = hmac.digest(key, step.encode(), "sha256")
    return key.hex()


@contextmanager
def overheard(url):
    """Gives a URL that leads to the directory at `url`, and a buffer of all that is sent to it."""
    heard = bytearray()

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as upstream:
                while True:
                    source = select.select([self.request, upstream], [], [])[0][0]
                    data = source.recv(65536)
                    if not data:
                        return
                    if source is upstream:
                        self.request.sendall(data)
                    else:
                        heard.extend(data)
                        upstream.sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever).start()
        try:
            yield f"ldap://127.0.0.1:{relay.server_address[1]}", heard
        finally:
            relay.shutdown()


class WaysIn(WithDirectory):
    """What the directory gave ends when the directory takes it back.

    Each `by_` method gives a user one way into a project. It returns a function that uses that way, and
    that raises an error if it is refused.
    """

    settings = {"security_compliance.lockout_failure_attempts": "3", "security_compliance.lockout_duration": "0"}

    def admin_project(self):
        return self.listed("/v3/projects?domain_id=default", "projects")["admin"]["id"]

    def by_own_token(self, client, user, project):
        return lambda: client.send("GET", f"/v3/projects/{project}")

    def by_rescoping(self, client, user, project):
        return lambda: self.authenticate(by_token(client.token), {"project": {"id": project}})

    def by_application_credential(self, client, user, project):
        body = {"application_credential": {"name": "ci"}}
        made = client.call("POST", f"/v3/users/{user}/application_credentials", body)
        return lambda: self.authenticate({"methods": ["application_credential"]} | made)

    def by_trust(self, client, user, project):
        trustee = self.admin.create("user", name=f"trustee-{user[:8]}", password="Trustee-pw-1")
        parties = {"trustor_user_id": user, "trustee_user_id": trustee, "impersonation": False}
        body = {"trust": parties | {"project_id": project, "roles": [{"name": "member"}]}}
        trust = client.call("POST", "/v3/OS-TRUST/trusts", body)["trust"]["id"]
        identity = by_password(f"trustee-{user[:8]}", password="Trustee-pw-1")
        return lambda: self.authenticate(identity, {"OS-TRUST:trust": {"id": trust}})

    def by_ec2_key(self, client, user, project):
        key = client.call("POST", f"/v3/users/{user}/credentials/OS-EC2", {"tenant_id": project})["credential"]

        date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        scope = f"{date[:8]}/RegionOne/ec2/aws4_request"
        text = "\n".join(["AWS4-HMAC-SHA256", date, scope, sha256("GET\n/\n\n\n\n\nhash")])
        authorization = f"AWS4-HMAC-SHA256 Credential={key['access']}/{scope}, SignedHeaders=, Signature=x"
        request = {
            "access": key["access"],
            "verb": "GET",
            "path": "/",
            "headers": {"X-Amz-Date": date, "Authorization": authorization},
            "body_hash": "hash",
            "signature": signature(f"AWS4{key['secret']}", scope, text),
        }
        return lambda: self.admin.send("POST", "/v3/ec2tokens", {"credentials": request})

    def by_api_key(self, client, user, project):
        kind = "RAX-KSKEY:apiKeyCredentials"
        key = self.admin.call("POST", f"/v2.0/users/{user}/OS-KSADM/credentials/{kind}/RAX-AUTH/reset")
        domain = self.admin.call("GET", f"/v3/users/{user}")["user"]["domain_id"]
        auth = key | {"RAX-AUTH:domainId": domain, "tenantId": project}
        return lambda: self.anonymous.send("POST", "/v2.0/tokens", {"auth": auth})

    def by_access_key(self, client, user, project):
        key = self.admin.call("POST", "/v3.0/OS-CREDENTIAL/credentials", {"credential": {"user_id": user}})
        key = key["credential"]

        path = f"/v3/projects/{project}"
        date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        scope = f"{date[:8]}///sdk_request"
        host = urlsplit(self.server.url).netloc
        request = f"GET\n{path}/\n\nhost:{host}\nx-sdk-date:{date}\n\nhost;x-sdk-date\n{sha256('')}"
        signed = signature(f"SDK{key['secret']}", scope, f"SDK-HMAC-SHA256\n{date}\n{scope}\n{sha256(request)}")

        fields = f"Credential={key['access']}/{scope}, SignedHeaders=host;x-sdk-date, Signature={signed}"
        headers = {"Authorization": f"SDK-HMAC-SHA256 {fields}", "X-Sdk-Date": date, "X-Project-Id": project}
        return lambda: self.send_with(headers, "GET", path)

    def by_oauth1(self, client, user, project):
        consumer = self.admin.call("POST", "/v3/OS-OAUTH1/consumers", {"consumer": {}})["consumer"]

        def post(path, token, body=None):
            fields = token | {
                "oauth_callback": "oob",
                "oauth_consumer_key": consumer["id"],
                "oauth_nonce": secrets.token_hex(),
                "oauth_signature_method": "HMAC-SHA256",
                "oauth_timestamp": str(int(time.time())),
            }
            key = f"{consumer['secret']}&{fields.pop('oauth_token_secret', '')}"
            pairs = [f"{name}={value}" for name, value in sorted(fields.items())]
            text = "&".join(quote(part, safe="") for part in ("POST", self.server.url + path, "&".join(pairs)))
            signed = quote(b64encode(hmac.digest(key.encode(), text.encode(), "sha256")), safe="")
            authorization = f"OAuth {', '.join(pairs)}, oauth_signature={signed}"

            headers = {"Authorization": authorization, "Requested-Project-Id": project}
            answer = self.send_with(headers, "POST", path, body)
            return {name: value for name, value in parse_qsl(answer) if name.startswith("oauth_token")}

        request = post("/v3/OS-OAUTH1/request_token", {})
        roles = {"roles": [{"name": "member"}]}
        verifier = client.call("PUT", f"/v3/OS-OAUTH1/authorize/{request['oauth_token']}", roles)["token"]
        access = post("/v3/OS-OAUTH1/access_token", request | verifier)
        return lambda: post(TOKENS, access, {"auth": {"identity": {"methods": ["oauth1"], "oauth1": {}}}})

    def by_granting_itself_admin(self, client, user, project):
        # The first use only shows that it may, and leaves its own grants as they are.
        grantees = iter([self.admin.create("user", name="bystander"), user])
        role = self.role("admin")
        return lambda: client.send("PUT", f"/v3/system/users/{next(grantees)}/roles/{role}")

    def by_a_service_checking_its_token(self, client, user, project):
        return lambda: self.admin.send("GET", TOKENS, subject=client.token)

    def test_whoever_left_a_group_is_refused_on_the_first_request_after_a_minute(self):
        # Each way has a user of its own, since any request of a user may bring its groups up to date.
        refusals = {
            self.by_own_token: "401",
            self.by_granting_itself_admin: "401",
            self.by_a_service_checking_its_token: "404",
            # As in Keystone, a login with a token that is not valid gets 404.
            self.by_rescoping: "404",
            self.by_application_credential: "401",
            self.by_trust: "40[13]",
            self.by_ec2_key: "401",
            self.by_api_key: "401",
            self.by_access_key: "401",
            self.by_oauth1: "401",
        }
        options = self.branch("leavers")
        rdns = [f"uid={way.__name__},ou=leavers" for way in refusals]
        self.ldap.change("".join(person(way.__name__, "A Leaver", ou="ou=leavers") for way in refusals))
        self.ldap.change(group("admins", "cn=reader", *rdns, ou="ou=leavers"))
        domain = self.domain(**options)
        project = self.admin_project()
        admins = self.groups(domain)["admins"]["id"]
        self.admin.send("PUT", f"/v3/projects/{project}/groups/{admins}/roles/{self.role('admin')}")

        uses = {}
        for way in refusals:
            name = way.__name__
            client = self.anonymous.log_in(by_password(name, domain, f"Ldap-{name}-1"), "admin")
            uses[way] = way(client, public_id(domain, name), project)
            uses[way]()

        for rdn in rdns:
            self.modify("cn=admins,ou=leavers", "delete", "member", f"{rdn},{BASE}".encode())

        time.sleep(61)

        for way, status in refusals.items():
            with self.subTest(way.__name__), self.refused(f"answered {status}"):
                uses[way]()

    def test_a_login_sees_a_join_and_a_leave_at_once(self):
        options = self.branch("movers")
        self.ldap.change(person("pat", "Pat Doe", ou="ou=movers") + group("ops", "cn=reader", ou="ou=movers"))
        domain = self.domain(**options)
        project = self.admin.create("project", name="lab", domain_id=domain)
        ops = self.groups(domain)["ops"]["id"]
        self.admin.send("PUT", f"/v3/projects/{project}/groups/{ops}/roles/{self.role('member')}")
        member = f"uid=pat,ou=movers,{BASE}".encode()

        password = by_password("pat", domain, "Ldap-pat-1")
        token, _ = self.authenticate(password)
        unscoped = Api(self.server.url, token)
        ways = {
            "password": lambda: self.authenticate(password, {"project": {"id": project}}),
            "token": self.by_rescoping(unscoped, public_id(domain, "pat"), project),
            "API key": self.by_api_key(unscoped, public_id(domain, "pat"), project),
        }

        for name, log_in in ways.items():
            with self.subTest(name):
                self.assertRaisesRegex(RuntimeError, "answered 401", log_in)
                self.modify("cn=ops,ou=movers", "add", "member", member)
                try:
                    log_in()
                finally:
                    self.modify("cn=ops,ou=movers", "delete", "member", member)

                self.assertRaisesRegex(RuntimeError, "answered 401", log_in)

    def test_a_newcomer_with_a_leavers_uid_gets_none_of_its_secrets(self):
        options = self.branch("successors")
        self.ldap.change(person("kim", "Kim Early", ou="ou=successors"))
        domain = self.domain(**options)
        user = self.users(domain)["kim"]["id"]
        project = self.admin_project()
        self.admin.grant("admin", user, f"projects/{project}")
        leaver = self.anonymous.log_in(by_password("kim", domain, "Ldap-kim-1"), "admin")
        ways = [
            self.by_application_credential,
            self.by_ec2_key,
            self.by_trust,
            self.by_api_key,
            self.by_access_key,
            self.by_oauth1,
        ]
        uses = {way.__name__: way(leaver, user, project) for way in ways}

        for use in uses.values():
            use()

        self.delete("uid=kim,ou=successors")
        self.assertEqual(self.users(domain), {})

        self.ldap.change(person("kim", "Kim Late", ou="ou=successors"))
        # The newcomer gets the role too, so that the old secrets cannot be refused merely for the lack of one.
        self.admin.grant("admin", self.users(domain)["kim"]["id"], f"projects/{project}")
        newcomer = self.anonymous.log_in(by_password("kim", domain, "Ldap-kim-1"), "admin")

        for name, use in uses.items():
            with self.subTest(name), self.refused("answered 40[134]"):
                use()

        for path, key in [
            (f"/v3/users/{user}/application_credentials", "application_credentials"),
            (f"/v3/users/{user}/credentials/OS-EC2", "credentials"),
            (f"/v3/OS-TRUST/trusts?trustor_user_id={user}", "trusts"),
        ]:
            with self.subTest(key):
                self.assertEqual(newcomer.call("GET", path)[key], [])

    def test_an_entry_that_is_replaced_unseen_ends_the_leavers_secrets(self):
        options = self.branch("replaced")
        self.ldap.change(person("sam", "Sam Early", ou="ou=replaced"))
        domain = self.domain(**options)
        use = self.application_credential_of(domain, "sam")

        self.delete("uid=sam,ou=replaced")
        self.ldap.change(person("sam", "Sam Late", ou="ou=replaced"))

        for _ in range(2):
            with self.refused("answered 40[14]"):
                use()
        self.log_in(domain, "sam")

    def test_a_slip_in_the_configuration_loses_no_secret(self):
        options = self.branch("patient")
        self.ldap.change(person("ann", "Ann Doe", ou="ou=patient"))
        domain = self.domain(**options)
        use = self.application_credential_of(domain, "ann")
        config = f"/v3/domains/{domain}/config"

        self.admin.send("PUT", config, self.ldap.config(user_tree_dn=f"ou=typo,{BASE}"))
        self.assertEqual(self.users(domain), {})
        with self.refused("answered 401"):
            use()

        self.admin.send("PUT", config, self.ldap.config(**options))
        use()

    def test_a_login_by_name_notices_a_leaver(self):
        options = self.branch("noticed")
        self.ldap.change(person("lee", "Lee Early", ou="ou=noticed"))
        domain = self.domain(**options)
        use = self.application_credential_of(domain, "lee")

        self.delete("uid=lee,ou=noticed")
        with self.refused("answered 401"):
            self.log_in(domain, "lee")
        self.ldap.change(person("lee", "Lee Late", ou="ou=noticed"))

        with self.refused("answered 40[14]"):
            use()

    def application_credential_of(self, domain, name):
        user = self.users(domain)[name]["id"]
        project = self.admin_project()
        self.admin.grant("admin", user, f"projects/{project}")
        client = self.anonymous.log_in(by_password(name, domain, f"Ldap-{name}-1"), "admin")

        use = self.by_application_credential(client, user, project)
        use()
        return use

    def test_a_new_password_ends_no_token_and_disabling_for_a_moment_does(self):
        options = self.branch("victims")
        self.ldap.change(person("pat", "Pat Doe", ou="ou=victims"))
        domain = self.domain(**options)
        token, _ = self.log_in(domain, "pat")

        self.modify("uid=pat,ou=victims", "replace", "userPassword", b"Another-pw-2")
        self.log_in(domain, "pat", "Another-pw-2")
        self.admin.send("GET", TOKENS, subject=token)

        self.modify("uid=pat,ou=victims", "replace", "enabled", b"FALSE")
        self.admin.send("GET", f"/v3/users/{public_id(domain, 'pat')}")
        self.modify("uid=pat,ou=victims", "replace", "enabled", b"TRUE")
        self.log_in(domain, "pat", "Another-pw-2")

        with self.refused("answered 404"):
            self.admin.send("GET", TOKENS, subject=token)

    def test_enabling_a_user_lifts_its_lockout(self):
        domain = self.domain()
        for password in ("one", "two", "three", "Ldap-alice-1"):
            with self.refused("answered 401"):
                self.log_in(domain, "alice", password)

        users = self.users(domain)

        self.admin.send("PATCH", f"/v3/users/{users['alice']['id']}", {"user": {"enabled": True}})

        self.assertEqual(self.user_logged_in(domain, "alice")["id"], users["alice"]["id"])

    def test_a_password_beside_an_unknown_receipt_is_not_tried(self):
        url, heard = self.enterContext(overheard(self.ldap.url))
        domain = self.domain(url=url)
        body = {"auth": {"identity": by_password("bob", domain, "A-guess-1")}}

        with self.refused("answered 401"):
            self.send_with({"Openstack-Auth-Receipt": "unknown"}, "POST", TOKENS, body)
        self.assertNotIn(b"A-guess-1", heard)

        with self.refused("answered 401"):
            self.send_with({}, "POST", TOKENS, body)
        self.assertIn(b"A-guess-1", heard)
