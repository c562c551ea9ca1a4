"""Seeded random rules decide here as they do in the real oslo.policy. SEED picks other ones."""

import json
import os
import random
import signal
import tempfile
import time
import unittest
from collections import Counter
from pathlib import Path

import yaml
from harness import CHEAP_HASHES, PASSWORD, Api, admin_of, by_password, triarch
from oslo_config import cfg
from oslo_policy import policy

KINDS = ["user", "project", "group", "role"]
HELPERS = ["admin_required", "owner", "one", "two", "default"]
# What may stand to the left of a check's colon: a credential, a path into the token, or a literal.
IDS = ["user_id", "user_domain_id", "project_id", "project_domain_id", "domain_id"]
LEFT = [
    *IDS,
    *"system_scope roles is_admin service_user_id".split(),
    *"token.user.name token.project.domain.id token.roles.name token.methods token.domain.id token.nothing.id".split(),
    *"'pat' \"gold\" 'default' 'member' None True False 1 7 2.5".split(),
]
FIELDS = "id name domain_id enabled tier level ratio deep.er nothing".split()


def flattened(value, key):
    """The leaves of nested dictionaries, by keys like `target.user.name`."""
    if not isinstance(value, dict):
        return {key: value}

    leaves = {}
    for name, inner in value.items():
        leaves |= flattened(inner, f"{key}.{name}")

    return leaves


def credentials(token):
    """What oslo.policy is told about the holder of a token."""
    leaves = flattened(token, "token")
    ids = {name: leaves.get("token." + name.replace("_", ".")) for name in IDS}

    return ids | {
        "system_scope": "all" if "system" in token else None,
        "roles": [role["name"] for role in token.get("roles", [])],
        "service_user_id": None,
        "token": token,
    }


class Writer(random.Random):
    """Writes random rules. A choice that is listed several times is that much more likely."""

    def check(self, kind, helpers):
        slot = f"%(target.{kind}.{self.choice(FIELDS)})s"
        text = self.choice(["pat", "default", "member", "Reader", "all", "None", "True", "7", "password", "100%%"])
        right = self.choice([slot, slot, slot, text, text, f"%({kind}_id)s", f"{slot}{slot}", f"x{slot}"])
        rule = f"rule:{self.choice(helpers)}" if helpers else "@"
        return self.choice(["@", "!", rule, rule, f"role:{text}", f"role:{right}", *[self.left() + right] * 6])

    def left(self):
        return self.choice(LEFT) + ":"

    def text(self, kind, helpers, depth):
        def keyword(word):
            return self.choice([" ", "  ", "\n", "\t"]) + self.choice([word, word, word.upper(), word.title()]) + " "

        form = self.choice(["check", "not", "brackets", "and", "or", "or"] if depth else ["check"])
        if form == "check":
            return self.check(kind, helpers)

        one, other = (self.text(kind, helpers, depth - 1) for _ in range(2))
        space = self.choice(["", " "])
        negated = keyword("not") + one
        joined = one + keyword(form) + other
        return {"not": negated, "brackets": f"({space}{one}{space})"}.get(form, joined)

    def rule(self, kind, helpers):
        lists = [[self.check(kind, helpers) for _ in range(self.randrange(3))] for _ in range(self.randrange(3))]
        return self.choice(["", lists, lists, *[self.text(kind, helpers, self.randrange(5)) for _ in range(17)]])

    def rules(self):
        helpers = HELPERS[: self.choice([4, 5])]
        rules = {name: self.rule(self.choice(KINDS), helpers[:n]) for n, name in enumerate(helpers)}
        return rules | {f"identity:get_{kind}": self.rule(kind, [*helpers, "undefined"]) for kind in KINDS}


class Policy(unittest.TestCase):
    def setUp(self):
        self.file = Path(self.enterContext(tempfile.TemporaryDirectory())) / "policy"
        self.file.touch()
        self.server = self.enterContext(triarch(CHEAP_HASHES | {"policy.file": str(self.file)}))
        self.reloads = 0
        admin = admin_of(self.server.url)

        extra = {"tier": "gold", "level": 7, "ratio": 2.5, "deep": {"er": "member"}}
        self.ids = {kind: admin.create(kind, name="pat", **extra) for kind in KINDS}
        admin.send("PATCH", f"/v3/users/{self.ids['user']}", {"user": {"password": PASSWORD}})

        self.targets = {}
        for kind, record_id in self.ids.items():
            record = admin.call("GET", f"/v3/{kind}s/{record_id}")[kind]
            self.targets[kind] = flattened(record, f"target.{kind}") | {f"{kind}_id": record_id}

        project = self.ids["project"]
        for role, place in [("member", f"projects/{project}"), ("reader", "domains/default"), ("pat", "system")]:
            admin.grant(role, self.ids["user"], place)

        self.callers = []
        for scope in [
            {"project": {"id": project}},
            {"domain": {"id": "default"}},
            {"system": {"all": True}},
            "unscoped",
        ]:
            auth = {"identity": by_password("pat"), "scope": scope}
            token, body = admin.send("POST", "/v3/auth/tokens", {"auth": auth})
            self.callers.append((Api(self.server.url, token), credentials(body["token"])))

    def load(self, text):
        """Replaces the policy file, and waits until the server has read it."""
        self.file.write_text(text)
        self.server.process.send_signal(signal.SIGHUP)
        self.reloads += 1

        deadline = time.monotonic() + 10
        while True:
            log = (self.server.folder / "log").read_text()
            if log.count("reloaded the access rules") >= self.reloads:
                return

            self.assertLess(time.monotonic(), deadline, log[-2000:])
            time.sleep(0.002)

    def may_read(self, api, kind):
        try:
            api.send("GET", f"/v3/{kind}s/{self.ids[kind]}")
        except RuntimeError as error:
            self.assertIn("answered 403", str(error))
            return False
        return True

    def test_random_rules(self):
        writer = Writer(int(os.environ.get("SEED", 1)))
        settings = cfg.ConfigOpts()
        settings([])
        enforcer = policy.Enforcer(settings, use_conf=False)
        verdicts = Counter()

        for _ in range(400):
            serialize = writer.choice([json.dumps, yaml.safe_dump])
            text = serialize(writer.rules())
            self.load(text)
            enforcer.set_rules(policy.Rules.load(text, "default"))

            for api, known in self.callers:
                for kind in KINDS:
                    allowed = self.may_read(api, kind)
                    expected = bool(enforcer.enforce(f"identity:get_{kind}", self.targets[kind], known))
                    self.assertEqual(allowed, expected, f"{kind} for {known}\n{text}")

                    verdicts[allowed] += 1

        self.assertGreater(min(verdicts[True], verdicts[False]), 1000)
