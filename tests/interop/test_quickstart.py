"""Runs the README's quick start as it is written, but on a port that is free."""

import json
import re
import subprocess
import unittest

from harness import ROOT, Api, by_password, triarch


class QuickStart(unittest.TestCase):
    def test_it_creates_a_user_in_each_dialect_who_can_log_in(self):
        section = (ROOT / "README.md").read_text().split("## Quick start")[1]
        lines = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]
        server = self.enterContext(triarch({"admin_password": ""}))
        (server.folder / "target").mkdir()
        (server.folder / "target/release").symlink_to(server.binary.parent)

        script = lines.replace("http://127.0.0.1:5000", server.url)
        output = subprocess.check_output(["bash", "-euc", script], cwd=server.folder, env=server.environment)

        *creations, login = map(json.loads, output.splitlines())
        self.assertEqual(login["access"]["user"]["name"], "carol")

        passwords = re.findall(r'/users .*password": "(.*?)"', lines)
        for name, password, created in zip(["alice", "bob", "carol"], passwords, creations, strict=True):
            body = {"auth": {"identity": by_password(name, password=password)}}
            token = Api(server.url).call("POST", "/v3/auth/tokens", body)["token"]
            self.assertEqual(token["user"]["id"], created["user"]["id"])
