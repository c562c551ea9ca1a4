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
LEFT = "user_id user_domain_id project_id project_domain_id domain_id system_scope roles is_admin service_user_id"
LEFT += " token.user.name token.project.domain.id token.roles.name token.methods token.domain.id token.nothing.id"
LEFT += " 'pat' \"gold\" 'default' 'member' None True False 1 7 2.5"
FIELDS = "id name domain_id enabled tier level ratio deep.er nothing".split()


def flattened(value, key):
    if not isinstance(value, dict):
        return {key: value}
    return {k: v for name, inner in value.items() for k, v in flattened(inner, f"{key}.{name}").items()}


def credentials(token):
    def at(*path):
        return flattened(token, "").get(".".join(["", *path]))

    known = {key: at(*key.split("_")) for key in LEFT.split()[:5]}
    roles = [role["name"] for role in token.get("roles", [])]
    system = "all" if "system" in token else None
    return known | {"system_scope": system, "roles": roles, "service_user_id": None, "token": token}


class Writer(random.Random):
    def check(self, kind, helpers):
        slot = f"%(target.{kind}.{self.choice(FIELDS)})s"
        text = self.choice(["pat", "default", "member", "Reader", "all", "None", "True", "7", "password", "100%%"])
        right = self.choice([slot, slot, slot, text, text, f"%({kind}_id)s", f"{slot}{slot}", f"x{slot}"])
        rule = f"rule:{self.choice(helpers)}" if helpers else "@"
        return self.choice(["@", "!", rule, rule, f"role:{text}", f"role:{right}", *[self.left() + right] * 6])

    def left(self):
        return self.choice(LEFT.split()) + ":"

    def text(self, kind, helpers, depth):
        def keyword(word):
            return self.choice([" ", "  ", "\n", "\t"]) + self.choice([word, word, word.upper(), word.title()]) + " "

        form = self.choice(["check", "not", "brackets", "and", "or", "or"] if depth else ["check"])
        if form == "check":
            return self.check(kind, helpers)
        one, other = (self.text(kind, helpers, depth - 1) for _ in range(2))
        space = self.choice(["", " "])
        return {"not": keyword("not") + one, "brackets": f"({space}{one}{space})"}.get(
            form, one + keyword(form) + other
        )

    def rule(self, kind, helpers):
        lists = [[self.check(kind, helpers) for _ in range(self.randrange(3))] for _ in range(self.randrange(3))]
        return self.choice(["", lists, lists, *[self.text(kind, helpers, self.randrange(5)) for _ in range(17)]])

    def rules(self):
        helpers = HELPERS[: self.choice([4, 5])]
        rules = {name: self.rule(self.choice(KINDS), helpers[:n]) for n, name in enumerate(helpers)}
        return rules | {f"identity:get_{kind}": self.rule(kind, [*helpers, "undefined"]) for kind in KINDS}


class Policy(unittest.TestCase):
    def test_random_rules(self):
        file = Path(self.enterContext(tempfile.TemporaryDirectory())) / "policy"
        file.touch()
        server = self.enterContext(triarch(CHEAP_HASHES | {"policy.file": str(file)}))
        admin, extra = admin_of(server.url), {"tier": "gold", "level": 7, "ratio": 2.5, "deep": {"er": "member"}}
        ids = {kind: admin.create(kind, name="pat", **extra) for kind in KINDS}
        admin.send("PATCH", f"/v3/users/{ids['user']}", {"user": {"password": PASSWORD}})
        targets = {}
        for kind, record_id in ids.items():
            record = admin.send("GET", f"/v3/{kind}s/{record_id}")[1][kind]
            targets[kind] = flattened(record, f"target.{kind}") | {f"{kind}_id": record_id}
        for role, place in [("member", f"projects/{ids['project']}"), ("reader", "domains/default"), ("pat", "system")]:
            admin.grant(role, ids["user"], place)
        callers = []
        for scope in [
            {"project": {"id": ids["project"]}},
            {"domain": {"id": "default"}},
            {"system": {"all": True}},
            "unscoped",
        ]:
            token, body = admin.send(
                "POST", "/v3/auth/tokens", {"auth": {"identity": by_password("pat"), "scope": scope}}
            )
            callers.append((Api(server.url, token), credentials(body["token"])))

        writer, verdicts, settings = Writer(int(os.environ.get("SEED", 1))), Counter(), cfg.ConfigOpts()
        settings([])
        enforcer = policy.Enforcer(settings, use_conf=False)
        for turn in range(1, 401):
            text = writer.choice([json.dumps, yaml.safe_dump])(writer.rules())
            file.write_text(text)
            server.process.send_signal(signal.SIGHUP)
            deadline = time.monotonic() + 10
            while (log := (server.folder / "log").read_text()).count("reloaded the access rules") < turn:
                self.assertLess(time.monotonic(), deadline, log[-2000:])
                time.sleep(0.002)
            enforcer.set_rules(policy.Rules.load(text, "default"))
            for api, known in callers:
                for kind in KINDS:
                    try:
                        allowed = bool(api.send("GET", f"/v3/{kind}s/{ids[kind]}"))
                    except RuntimeError as error:
                        allowed = self.assertIn("answered 403", str(error)) or False
                    expected = bool(enforcer.enforce(f"identity:get_{kind}", targets[kind], known))
                    self.assertEqual(allowed, expected, f"{kind} for {known}\n{text}")
                    verdicts[allowed] += 1
        self.assertGreater(min(verdicts[True], verdicts[False]), 1000)
