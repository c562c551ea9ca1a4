"""The openstack command, from the clouds.yaml that the first start generates."""

import contextlib
import io
import json
import os
import re
import shlex
import string
import subprocess
import unittest
from pathlib import Path
from unittest import mock

from harness import CHEAP_HASHES, triarch
from openstackclient import shell

COMMANDS = Path(__file__).with_name("openstack_commands.txt").read_text().splitlines()


def run_all(test, folder, password):
    """Runs the commands in this process, which saves a second or two on each."""
    (folder / "filters.json").write_text('{"interface": "public"}')
    (folder / "rules.json").write_text('[{"remote": [{"type": "REMOTE_USER"}], "local": [{"user": {"name": "{0}"}}]}]')
    values = {"PASSWORD": password}

    for line in COMMANDS:
        name, command, expected = re.fullmatch(r"(?:([A-Z]+)= )?(.*?)(?: => (.*))?", line).groups()
        if not command or command.startswith("#"):
            continue

        output = io.StringIO()
        with test.subTest(command), contextlib.chdir(folder):
            arguments = shlex.split(string.Template(command).substitute(values))
            with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
                status = shell.main(["--os-cloud=triarch", *arguments])

            test.assertEqual(status, 0, output.getvalue())
            test.assertIn(expected or "", output.getvalue())
            values[name] = output.getvalue().strip()
            if command.endswith("-f json"):
                values |= {f"{name}_{key}": value for key, value in json.loads(values[name]).items()}


class OpenStack(unittest.TestCase):
    def test_every_command(self):
        with triarch(CHEAP_HASHES | {"admin_password": ""}) as server:
            environment = server.environment | {"OS_CLIENT_CONFIG_FILE": str(server.folder / "clouds.yaml")}
            self.enterContext(mock.patch.dict(os.environ, environment, clear=True))

            command = ["openstack", "--os-cloud=triarch", "user", "create", "first", "-f", "value", "-c", "name"]
            self.assertEqual(subprocess.check_output(command, text=True), "first\n")

            clouds_yaml = (server.folder / "clouds.yaml").read_text()
            password = re.search(r"password: (.*)", clouds_yaml)[1]
            run_all(self, server.folder, password)
