"""Two SCIM conformance checkers, each with a new account's token."""

import json
import re
import subprocess
import unittest

from harness import CHEAP_HASHES, admin_of, triarch


class Scim(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        server = cls.enterClassContext(triarch(CHEAP_HASHES))
        cls.url = f"{server.url}/scim/v2"
        cls.admin = admin_of(server.url)

    def setUp(self):
        account = self.admin.create("domain", name=self.id())
        created = self.admin.call("POST", f"/v3/domains/{account}/scim_tokens", {"scim_token": {"name": "checker"}})
        self.secret = created["scim_token"]["secret"]

    def output_of(self, *command):
        finished = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
        self.assertEqual(finished.returncode, 0, finished.stdout + finished.stderr)
        return finished.stdout

    def test_scim2_test(self):
        output = self.output_of("scim2", "--url", self.url, "--header", f"Authorization: Bearer {self.secret}", "test")

        statuses = re.findall(r"^([A-Z]+) \w+", output, re.MULTILINE)
        self.assertEqual(set(statuses), {"SUCCESS"}, output)
        self.assertGreater(len(statuses), 200)

    def test_scim_sanity_probe(self):
        options = ["--token", self.secret, "--strict", "--json-output", "--i-accept-side-effects"]
        results = json.loads(self.output_of("scim-sanity", "probe", self.url, *options))["results"]

        # It skips the agents of a draft, which the server does not announce.
        tried = [result for result in results if "Agent" not in result["phase"]]
        self.assertEqual([result for result in tried if result["status"] != "pass"], [])
        self.assertGreater(len(tried), 25)
