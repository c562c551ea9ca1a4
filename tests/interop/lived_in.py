"""Makes a real Keystone look as if a site had used it for years, and notes what should survive an import."""

import base64
import hashlib
import hmac
import json
import time
import uuid
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote

from harness import PASSWORD, by_token
from keystone_site import SYSTEM, Json, Keystone, by_password, login, run
from keystoneauth1.extras.oauth1 import V3OAuth1
from keystoneauth1.identity import v3
from keystoneauth1.session import Session
from keystoneclient.v3 import client as keystone_client

SEED = "GEZDGNBVGY3TQOJQMFRGGZDFMY"
LONG = "x" * 71 + "é and a tail that bcrypt never sees"  # Byte 72 is the first half of é.
BRIEF = 15  # Seconds that something lasts if it is to have expired by the end.


def later(**span: float) -> str:
    return (datetime.now(UTC) + timedelta(**span)).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def passcode(seed: str) -> str:
    """The TOTP code of this moment, as RFC 6238 makes it."""
    key = base64.b32decode(seed + "=" * (-len(seed) % 8))
    step = int(time.time()) // 30
    digest = hmac.digest(key, step.to_bytes(8, "big"), "sha1")

    offset = digest[-1] & 15
    number = int.from_bytes(digest[offset : offset + 4], "big") & 0x7FFFFFFF
    return f"{number % 10**6:06}"


def with_passcode(identity: Json, seed: str) -> Json:
    user = {"id": identity["password"]["user"]["id"], "passcode": passcode(seed)}
    return identity | {"methods": ["password", "totp"], "totp": {"user": user}}


def signed(access: str, secret: str) -> Json:
    """The body of POST /v3/ec2tokens, in signature version 2."""
    params = {
        "Action": "Test",
        "SignatureMethod": "HmacSHA256",
        "SignatureVersion": "2",
        "Timestamp": later()[:19] + "Z",
    }
    query = "&".join(f"{key}={quote(value, safe='')}" for key, value in sorted(params.items()))
    string_to_sign = f"GET\nec2.example.org\n/\n{query}"
    signature = base64.b64encode(hmac.digest(secret.encode(), string_to_sign.encode(), "sha256"))

    request = {"host": "ec2.example.org", "verb": "GET", "path": "/", "params": params}
    return {"credentials": request | {"access": access, "signature": signature.decode()}}


class History:
    """Plays a site's history against Keystone.

    Each record has a label, under which `ids` holds its id. A path may name it so, as in `users/{alice}`.
    `logins`, `ec2` and `tokens` note what must work, or fail, after the import. `misfits` has the ids of the records
    that the import's report must name.
    """

    TODAY = """\
[token]
expiration = 86400

[security_compliance]
lockout_failure_attempts = 6
unique_last_password_count = 3
password_expires_days = 90
"""

    def __init__(self, keystone: Keystone) -> None:
        self.keystone = keystone
        self.ids = {"default": "default"}
        self.logins: dict[str, Json] = {}
        self.ec2: dict[str, Json] = {}
        self.tokens: dict[str, Json] = {}
        self.misfits: dict[str, str] = {}
        self.oauth: list[str] = []

    def make(self, kind: str, label: str, path: str = "", token: str | None = None, **fields: Any) -> Json:
        """Creates a record. A field that ends in _id may hold a label."""
        fields = {key: self.ids.get(value, value) if key.endswith("_id") else value for key, value in fields.items()}
        if kind not in ("region", "endpoint", "policy", "credential", "trust"):
            fields = {"name": label} | fields

        made = self.keystone.call("POST", (path or f"{kind}s").format_map(self.ids), {kind: fields}, token)[kind]
        self.ids[label] = made["id"]
        return made

    def do(self, method: str, path: str, token: str | None = None, **body: Any) -> Json:
        return self.keystone.call(method, path.format_map(self.ids), body or None, token)

    def user(self, label: str, password: str = PASSWORD, status: int = 201, **fields: Any) -> None:
        """Creates a member of `web`, and notes how it logs in."""
        made = self.make("user", label, **{"domain_id": "acme", "password": password} | fields)
        self.do("PUT", f"projects/{{web}}/users/{made['id']}/roles/{{member}}")

        identity = by_password({"name": made["name"], "domain": {"id": made["domain_id"]}}, password)
        self.note(label, identity, status=status)

    def note(self, label: str, identity: Json, scope: Any = None, status: int = 201, **more: Any) -> None:
        """Notes a login, and the status that it must get."""
        self.logins[label] = {"identity": identity, "scope": scope, "status": status} | more

    def who(self, user: str, password: str = PASSWORD) -> Json:
        return by_password({"id": self.ids[user]}, password)

    def on(self, name: str, kind: str = "project") -> Json:
        return {kind: {"id": self.ids[name]}}

    def token(self, label: str, identity: Json, scope: Any = None, status: int = 200) -> str:
        """Issues a token, and notes the status with which it must validate at the end."""
        self.tokens[label] = {"id": self.keystone.issue(identity, scope), "status": status}
        return self.tokens[label]["id"]

    def tenancy(self) -> None:
        for role in self.do("GET", "roles")["roles"]:
            self.ids[role["name"]] = role["id"]

        self.make("domain", "acme", description="A customer", billing={"plan": "gold"}, tags=["paying"])
        self.make("domain", "lab", name="Forschung 研究所", options={"immutable": True})
        self.make("domain", "former")

        self.make(
            "project",
            "web",
            domain_id="acme",
            tags=["prod", "équipe a"],
            cost_centre=4711,
            description="Ünïcode 'quoted' \\ text",
        )
        self.make("project", "staging", domain_id="acme", parent_id="web", description=None)
        self.make(
            "project", "branch", domain_id="acme", parent_id="staging", name="Zweig ß", options={"immutable": True}
        )
        self.make("project", "other web", domain_id="lab", name="web")
        self.make("project", "paused", domain_id="acme")
        self.make("project", "services", domain_id="default")
        self.make("project", "made as a project", is_domain=True)

        self.make("role", "_member_")
        self.make("role", "operator", description="Runs things", team="ops", options={"immutable": True})
        self.make("role", "load-balancer_member")
        self.make("role", "developer", domain_id="acme")
        self.make("role", "acme's member", name="member", domain_id="acme")

        for prior, implied in ("operator", "member"), ("developer", "member"), ("developer", "load-balancer_member"):
            self.do("PUT", f"roles/{self.ids[prior]}/implies/{self.ids[implied]}")

    def era(self, algorithm: str, more: str) -> None:
        """Keystone hashes with one algorithm at a time, so each takes a restart."""
        self.keystone.start(f"[identity]\npassword_hash_algorithm = {algorithm}\n{more}")
        self.user(algorithm)
        self.user(f"long {algorithm}", LONG)
        self.logins[f"long {algorithm}"]["keystone_fails"] = True  # It cuts by today's algorithm, not by the hash's.
        self.application_credential(f"{algorithm} secret", algorithm, secret="chosen by the user")

    def earlier_hashes(self) -> None:
        self.era("scrypt", "scrypt_block_size = 2")
        self.token("key rotated out", self.who("scrypt"), self.on("web"), 404)
        self.keystone.manage("fernet_rotate")
        self.keystone.manage("fernet_rotate")
        self.keystone.sign_in()
        self.era("pbkdf2_sha512", "password_hash_rounds = 1000")
        self.era("bcrypt_sha256", f"password_hash_rounds = 10\n[token]\nexpiration = {BRIEF}")
        self.token("expired", self.who("scrypt"), self.on("web"), 404)

    def people(self) -> None:
        self.user(
            "alice",
            email="alice@example.org",
            description="Lead 🚀",
            default_project_id="web",
            badge={"floors": [1, 2.5], "vip": None},
        )
        self.user("bob", email="alice@example.org", default_project_id="no-such-project", phone="not a number")
        self.user("zoe", "pässwörd-密码", name="Zoë Müller-李", domain_id="lab")
        self.user("other alice", "Another-456", name="alice", domain_id="lab")
        self.user("mail-like", name="First.Last+tag@example.org")

        self.user("decomposed", "cafe\u0301-not-in-NFC")
        self.user("long bcrypt", LONG)
        self.user("long bcrypt, other tail", LONG)
        self.note("long bcrypt, other tail", self.who("long bcrypt, other tail", LONG[:72] + " ends differently"))

        self.user("disabled", status=401, enabled=False)
        self.user("in a disabled domain", status=401, domain_id="former")
        self.do("PATCH", "domains/{former}", domain={"enabled": False})
        self.make("user", "no password", domain_id="acme")
        self.note("no password", self.who("no password"), status=401)

        rules = "change_password_upon_first_use", "password_expiry", "lockout_failure_attempts", "user_inactivity"
        options = {f"ignore_{rule}": True for rule in rules} | {"lock_password": True}
        self.user("nova", domain_id="default", options=options)

        self.user("locked out", status=401, options={"ignore_lockout_failure_attempts": False})
        for _ in range(6):
            self.keystone.send("POST", "auth/tokens", login(self.who("locked out", "wrong")), "")

        self.user("historian", "First-pass-1")
        for old, new in ("First-pass-1", "Second-pass-2"), ("Second-pass-2", PASSWORD):
            self.do("POST", "users/{historian}/password", "", user={"original_password": old, "password": new})

        self.note("historian", self.who("historian"))
        self.note("historian's old password", self.who("historian", "Second-pass-2"), status=401)

    def grants(self) -> None:
        self.make("group", "devs", domain_id="acme", description="Développeurs", chat="#devs")
        self.make("group", "auditors", domain_id="default")

        for path in [
            "groups/{devs}/users/{bob}",
            "groups/{devs}/users/{zoe}",
            "groups/{auditors}/users/{zoe}",
            "projects/{web}/users/{alice}/roles/{operator}",
            "projects/{web}/users/{alice}/roles/{_member_}",
            "projects/{paused}/users/{alice}/roles/{member}",
            "projects/{staging}/groups/{devs}/roles/{developer}",
            "projects/{services}/users/{nova}/roles/{service}",
            "projects/{services}/users/{nova}/roles/{admin}",
            "domains/{acme}/users/{alice}/roles/{manager}",
            "domains/default/groups/{auditors}/roles/{reader}",
            "OS-INHERIT/projects/{web}/users/{alice}/roles/{operator}/inherited_to_projects",
            "OS-INHERIT/domains/{lab}/groups/{devs}/roles/{reader}/inherited_to_projects",
            "system/users/{nova}/roles/{service}",
            "system/groups/{auditors}/roles/{reader}",
        ]:
            self.do("PUT", path)

    def catalog(self) -> None:
        self.make("region", "north", id="North Pole", description="Cold", rack=7)
        self.make("region", "north-a", id="north-a", parent_region_id="north")

        self.make("service", "compute", name="nova", type="compute", description="Compute")
        self.make("service", "swift", type="object-store")
        self.make("service", "retired", type="volume", enabled=False)
        self.ids["nameless"] = self.do("POST", "services", service={"type": "metering"})["service"]["id"]

        for label, service, interface, region, path, more in (
            ("compute public", "compute", "public", "RegionOne", "v2.1/%(tenant_id)s", {"owner": "ops"}),
            ("compute internal", "compute", "internal", "north-a", "v2.1", {}),
            ("compute off", "compute", "admin", "north", "v2.1", {"enabled": False}),
            ("swift public", "swift", "public", None, "v1/AUTH_$(project_id)s", {}),
            ("retired public", "retired", "public", "RegionOne", "v1", {}),
        ):
            self.make(
                "endpoint",
                label,
                service_id=service,
                interface=interface,
                region_id=region,
                url=f"https://example.org/{path}",
                **more,
            )

        self.make(
            "endpoint_group",
            "inside",
            "OS-EP-FILTER/endpoint_groups",
            filters={"interface": "internal"},
            description="Internal only",
        )
        self.do("PUT", "OS-EP-FILTER/endpoint_groups/{inside}/projects/{staging}")
        self.do("PUT", "OS-EP-FILTER/projects/{staging}/endpoints/{swift public}")

        blob = '{"default": "role:admin"}'
        self.make("policy", "policy", "policies", type="application/json", blob=blob, note="unused")

        cores = {"service_id": self.ids["compute"], "resource_name": "cores", "region_id": "RegionOne"}
        ram = {"service_id": self.ids["compute"], "resource_name": "ram"}
        defaults = [cores | {"default_limit": 20, "description": "Per project"}, ram | {"default_limit": -1}]
        limits = [
            cores | {"project_id": self.ids["web"], "resource_limit": 0},
            ram | {"domain_id": self.ids["acme"], "resource_limit": 2**31 - 1},
        ]

        for kind, rows in ("registered_limits", defaults), ("limits", limits):
            for made in self.do("POST", kind, **{kind: rows})[kind]:
                self.ids[f"{kind} {made['resource_name']}"] = made["id"]

    def credentials(self) -> None:
        """The credential key is rotated halfway, so that the rows are under two keys."""
        self.user(
            "two factors",
            options={"multi_factor_auth_enabled": True, "multi_factor_auth_rules": [["password", "totp"]]},
        )
        self.make("credential", "totp", type="totp", user_id="two factors", blob=SEED)
        self.note("two factors", self.who("two factors"), self.on("web"), seed=SEED)
        self.note("one factor of two", self.who("two factors"), status=401)
        self.token("two factors", with_passcode(self.who("two factors"), SEED), self.on("web"))

        chosen = {"access": "ACCESS-CHOSEN", "secret": "chosen/secret+key"}
        self.make("credential", "chosen ec2", type="ec2", user_id="bob", project_id="web", blob=json.dumps(chosen))

        self.keystone.manage("credential_rotate")

        made = self.do("POST", "users/{alice}/credentials/OS-EC2", tenant_id=self.ids["web"])["credential"]
        self.ec2 = {"chosen": chosen, "generated": {"access": made["access"], "secret": made["secret"]}}
        self.make(
            "credential", "certificate", type="cert", user_id="zoe", blob="line one\nzweite Zeile ü", purpose="vpn"
        )
        self.tokens["ec2"] = {"id": self.keystone.send("POST", "ec2tokens", signed(**chosen)).token, "status": 200}

    def application_credential(self, label: str, user: str = "alice", status: int = 201, **fields: Any) -> Json:
        token = self.keystone.issue(self.who(user), self.on("web"))
        path = f"users/{self.ids[user]}/application_credentials"
        made = self.make("application_credential", label, path, token, **fields)

        identity = {
            "methods": ["application_credential"],
            "application_credential": {"id": made["id"], "secret": made["secret"]},
        }
        self.note(label, identity, status=status)
        return identity

    def trust(self, label: str, status: int = 201, token: str = "", trustee: str = "bob", **fields: Any) -> Json:
        fields = {
            "impersonation": False,
            "project_id": "web",
            "roles": [{"id": self.ids["member"]}],
            "expires_at": later(days=30 + len(self.ids)),
        } | fields
        token = token or self.keystone.issue(self.who("alice"), self.on("web"))
        self.make("trust", label, "OS-TRUST/trusts", token, trustor_user_id="alice", trustee_user_id=trustee, **fields)
        self.note(label, self.who(trustee), self.on(label, "OS-TRUST:trust"), status)
        return self.on(label, "OS-TRUST:trust")

    def delegation(self) -> None:
        rule = {"service": "compute", "method": "GET", "path": "/v2.1/servers/*"}
        self.application_credential("lapsed secret", status=401, expires_at=later(seconds=BRIEF))

        generated = self.application_credential("generated secret", description="86 characters")
        self.token("application credential", generated)

        ruled = self.application_credential("ruled", access_rules=[rule], roles=[{"name": "reader"}])
        self.token("access rules", ruled)

        rules = [rule, rule | {"method": "DELETE"}]
        self.application_credential("same rule", access_rules=rules, unrestricted=True, expires_at=later(days=400))

        deleted = self.application_credential("deleted secret", status=404)
        self.token("deleted application credential", deleted, status=404)
        self.do("DELETE", "users/{alice}/application_credentials/{deleted secret}")

        bob = self.who("bob")
        self.trust("expired trust", 404, expires_at=later(seconds=BRIEF))
        self.token("trust", bob, self.trust("plain trust", expires_at=None))

        heat = self.trust("heat", impersonation=True, allow_redelegation=True, expires_at=later(days=900))
        parent = self.token("impersonation", bob, heat)
        redelegated = self.trust("redelegated", token=parent, trustee="nova", impersonation=True)
        self.token("redelegation", self.who("nova"), redelegated)

        self.keystone.issue(bob, self.trust("counted trust", remaining_uses=50))
        self.keystone.issue(bob, self.trust("used-up trust", 404, remaining_uses=1))

        self.token("deleted trust", bob, self.trust("deleted trust", 404), 404)
        self.do("DELETE", "OS-TRUST/trusts/{deleted trust}")

    def outside(self) -> None:
        """What can be made without a directory or a provider to talk to."""
        provider = {"enabled": True, "remote_ids": ["urn:corp"], "domain_id": self.ids["acme"], "authorization_ttl": 90}
        self.do("PUT", "OS-FEDERATION/identity_providers/corp", identity_provider=provider)
        rules = [{"remote": [{"type": "REMOTE_USER"}], "local": [{"user": {"name": "someone"}}]}]
        self.do("PUT", "OS-FEDERATION/mappings/corp", mapping={"rules": rules})
        self.do("PUT", "OS-FEDERATION/identity_providers/corp/protocols/saml2", protocol={"mapping_id": "corp"})
        self.user("linked", federated=[{"idp_id": "corp", "protocols": [{"protocol_id": "saml2", "unique_id": "u-1"}]}])

        far = {"auth_url": "https://far.example/auth", "sp_url": "https://far.example/sp", "enabled": True}
        self.do("PUT", "OS-FEDERATION/service_providers/far", service_provider=far)
        self.do("PUT", "policies/{policy}/OS-ENDPOINT-POLICY/services/{compute}/regions/north-a")
        self.do("PUT", "domains/{former}/config", config={"ldap": {"url": "ldap://old.example", "password": "bind-pw"}})

        nova = self.keystone.issue(self.who("nova"), self.on("services"))
        plugin = v3.Token(f"{self.keystone.url}/v3", nova, project_id=self.ids["services"])
        client = keystone_client.Client(session=Session(plugin))

        consumer = client.oauth1.consumers.create("A printer")
        keys = consumer.id, consumer.secret
        request = client.oauth1.request_tokens.create(*keys, self.ids["web"])
        verifier = client.oauth1.request_tokens.authorize(request.key, [self.ids["member"]]).oauth_verifier
        access = client.oauth1.access_tokens.create(*keys, request.key, request.secret, verifier)
        self.oauth = [*keys, access.key, access.secret]
        self.tokens["oauth1"] = {
            "id": Session(V3OAuth1(f"{self.keystone.url}/v3", *self.oauth)).get_token(),
            "status": 200,
        }

    def sessions(self) -> None:
        alice = self.who("alice")
        zoe = self.who("zoe", "pässwörd-密码")
        web = self.on("web")
        self.token("older key", alice, web)
        self.keystone.manage("fernet_rotate")

        first = self.token("unscoped", alice, "unscoped")
        second = self.token("rescoped", by_token(first), web)
        self.token("rescoped twice", by_token(second), self.on("staging"))

        self.token("project", alice, web)
        self.token("inherited role", alice, self.on("branch"))
        self.token("domain role, filtered catalog", zoe, self.on("staging"))
        self.token("inherited from a domain", zoe, self.on("other web"))
        self.token("domain", alice, self.on("acme", "domain"))
        self.token("default domain", zoe, self.on("default", "domain"))
        self.token("system", zoe, SYSTEM)
        self.token("service", self.who("nova"), self.on("services"))

        self.keystone.call("DELETE", "auth/tokens", subject=self.token("revoked", alice, web, 404))

        parent = self.token("revoked parent", alice, "unscoped", 404)
        self.token("child of a revoked token", by_token(parent), web, 404)
        self.keystone.call("DELETE", "auth/tokens", subject=parent)

        parent = self.token("parent of a revoked token", alice, "unscoped")
        self.keystone.call("DELETE", "auth/tokens", subject=self.token("revoked child", by_token(parent), web, 404))

        self.token("disabled project", alice, self.on("paused"), 404)
        self.do("PATCH", "projects/{paused}", project={"enabled": False})
        for label in "new password", "enabled again", "role taken", "deleted user":
            self.user(label)
            self.token(label, self.who(label), web, 404)

        self.do("PATCH", "users/{new password}", user={"password": "Another-456"})
        self.note("new password", self.who("new password", "Another-456"))
        self.do("PATCH", "users/{enabled again}", user={"enabled": False})
        self.do("PATCH", "users/{enabled again}", user={"enabled": True})
        self.do("DELETE", "projects/{web}/users/{role taken}/roles/{member}")
        self.do("DELETE", "users/{deleted user}")
        self.logins["deleted user"]["status"] = 401

        time.sleep(1.1)  # A revocation covers the whole of its second.
        self.token("after the new password", self.who("new password", "Another-456"), web)

    def leftovers(self) -> None:
        """What older releases and other backends left behind. Most of it cannot be made through today's API."""
        ids = self.ids
        sql = self.keystone.sql
        ids |= {"tenant": "1042", "veteran": "veteran"}
        sql("""insert into project (id, name, enabled, domain_id, parent_id, is_domain, extra)
                values ('1042', 'tenant', true, 'default', 'default', false, '{}');
            insert into "user" (id, enabled, domain_id, extra) values ('veteran', true, 'default', '{}');
            insert into local_user (user_id, domain_id, name) values ('veteran', 'default', 'veteran');""")
        self.do("PATCH", "users/veteran", user={"password": PASSWORD})
        self.do("PUT", "projects/1042/users/veteran/roles/{_member_}")
        time.sleep(1.1)
        self.note("veteran", self.who("veteran"), self.on("tenant"))
        self.token("ids that are no UUIDs", self.who("veteran"), self.on("tenant"))

        salt = b"\xfb\xef\xbe" * 5  # Its base64 is all `+`, which passlib wrote as `.`.
        digest = hashlib.pbkdf2_hmac("sha512", PASSWORD.encode(), salt, 1000)
        parts = [base64.b64encode(part, b"./").decode().rstrip("=") for part in (salt, digest)]
        crypt = run("openssl", "passwd", "-6", "-salt", "rounds=10000$0123456789abcdef", PASSWORD)

        for label, hashed in ("passlib pbkdf2", "$pbkdf2-sha512$1000$" + "$".join(parts)), ("sha512_crypt", crypt):
            self.user(label)
            sql(f"""update password set password_hash = '{hashed}'
                where local_user_id = (select id from local_user where user_id = '{ids[label]}')""")

        self.logins["sha512_crypt"]["keystone_fails"] = True

        gone = uuid.uuid4().hex
        directory_user = hashlib.sha256(b"directory user").hexdigest()
        sql(f"""insert into assignment values ('UserProject', '{gone}', '{ids["web"]}', '{ids["member"]}', false);
            insert into "user" (id, enabled, domain_id, extra)
                values ('{directory_user}', true, '{ids["lab"]}', '{{}}');
            insert into nonlocal_user (domain_id, name, user_id)
                values ('{ids["lab"]}', 'from-ldap', '{directory_user}');
            insert into id_mapping (public_id, domain_id, local_id, entity_type)
                values ('{directory_user}', '{ids["lab"]}', 'from-ldap', 'user');""")

        key = {"access": "ACCESS-BOUND", "secret": "made-by-heat"}
        self.ec2["bound to a trust"] = key
        blob = json.dumps(key | {"trust_id": ids["heat"]})
        bound = self.make("credential", "bound", type="ec2", user_id="alice", project_id="web", blob=blob)
        orphan = self.make("credential", "orphan", type="cert", user_id=uuid.uuid4().hex, blob="x")
        stray = self.make("role", "stray", domain_id=uuid.uuid4().hex)

        self.misfits = {
            "EC2 key bound to a trust": bound["id"],
            "grant to a user that is gone": gone,
            "shadow of an LDAP user": directory_user,
            "credential of no user": orphan["id"],
            "role of no domain": stray["id"],
        }

    def live(self) -> None:
        self.keystone.start("[security_compliance]\nchange_password_upon_first_use = true")
        self.keystone.sign_in()
        self.tenancy()
        self.user("must change", status=401)
        self.earlier_hashes()

        self.keystone.start(self.TODAY)
        self.people()
        self.grants()
        self.catalog()
        self.credentials()
        self.delegation()
        lapse = time.time() + BRIEF

        self.outside()
        self.sessions()
        self.leftovers()
        time.sleep(max(0, lapse - time.time()))

        for label, token in self.tokens.items():
            status, body, _ = self.keystone.send("GET", "auth/tokens", subject=token["id"])
            if status != token["status"]:
                raise RuntimeError(f"the token `{label}` validates with {status}")

            token["body"] = body if status == 200 else None
