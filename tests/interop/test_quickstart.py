"""Runs the README's quick start as it is written, but on a port that is free."""

import json
import re
import subprocess
import unittest

from harness import ROOT, triarch


class QuickStart(unittest.TestCase):
    def test_it_creates_a_user_in_each_dialect(self):
        section = (ROOT / "README.md").read_text().split("## Quick start")[1]
        lines = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]
        with triarch({"admin_password": ""}) as server:
            (server.folder / "target").mkdir()
            (server.folder / "target/release").symlink_to(server.binary.parent)
            script = lines.replace("http://127.0.0.1:5000", server.url)
            output = subprocess.check_output(["bash", "-euc", script], cwd=server.folder, env=server.environment)

        users = [json.loads(line)["user"] for line in output.splitlines()]
        self.assertEqual([user.get("name") or user["username"] for user in users], ["alice", "bob", "carol"])
