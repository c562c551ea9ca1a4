"""A client that openapi-python-client makes from /openapi.json, used as it comes."""

import importlib
import json
import re
import subprocess
import sys
import unittest

from harness import CHEAP_HASHES, PASSWORD, Api, by_password, triarch

PACKAGE = "triarch_client"


def generate(server):
    """Writes the client into the server's folder, and returns what the generator printed."""
    # The generator's hooks only format the code, which takes longer than writing it.
    config = server.folder / "generator.json"
    config.write_text(json.dumps({"post_hooks": []}))

    command = ["openapi-python-client", "generate", "--url", f"{server.url}/openapi.json"]
    command += ["--config", config, "--meta", "none", "--output-path", server.folder / PACKAGE]
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)


class GeneratedClient(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.server = cls.enterClassContext(triarch(CHEAP_HASHES))
        cls.generator_output = generate(cls.server)

        sys.path.insert(0, str(cls.server.folder))
        cls.package = importlib.import_module(PACKAGE)
        cls.models = importlib.import_module(f"{PACKAGE}.models")

    def setUp(self):
        self.anonymous = self.enterContext(self.package.Client(self.server.url))

        scope = {"project": {"name": "admin", "domain": {"id": "default"}}}
        token = self.log_in("admin", scope=scope).headers["X-Subject-Token"]
        admin = self.package.AuthenticatedClient(self.server.url, token, prefix="", auth_header_name="X-Auth-Token")
        self.admin = self.enterContext(admin)

    def call(self, operation, client, **arguments):
        """`operation` is a tag and an operationId, which the generator makes a package and a module of."""
        module = importlib.import_module(f"{PACKAGE}.api.{operation}")
        return module.sync_detailed(client=client, **arguments)

    def log_in(self, name, **more):
        body = self.models.V3LogInBody.from_dict({"auth": {"identity": by_password(name), **more}})
        answer = self.call("v3_tokens.v3_log_in", self.anonymous, body=body)

        self.assertEqual(answer.status_code, 201, answer.content)
        return answer

    def assert_created(self, answer, name):
        self.assertEqual(answer.status_code, 201, answer.content)
        self.assertEqual(answer.parsed.user.name, name)
        self.assertEqual(self.log_in(name).parsed.token.user.id, answer.parsed.user.id)

    def test_it_creates_a_user_in_v3(self):
        user = self.models.V3CreateUserBodyUser(name="alice", domain_id="default", password=PASSWORD)
        body = self.models.V3CreateUserBody(user=user)

        answer = self.call("v3_users.v3_create_user", self.admin, body=body)

        self.assert_created(answer, "alice")

    def test_it_creates_a_user_in_v2(self):
        user = self.models.V2CreateUserJsonBodyUser(username="bob", email="bob@example.org", os_ksad_mpassword=PASSWORD)
        body = self.models.V2CreateUserJsonBody(user=user)

        answer = self.call("v2_0_users.v2_create_user", self.admin, body=body)

        self.assert_created(answer, "bob")

    def test_it_creates_a_user_in_os_user(self):
        user = self.models.OsUserCreateUserBodyUser(
            name="carol", domain_id="default", password=PASSWORD, pwd_status=False
        )
        body = self.models.OsUserCreateUserBody(user=user)

        answer = self.call("os_user_users.os_user_create_user", self.admin, body=body)

        self.assert_created(answer, "carol")

    def test_it_reads_an_error(self):
        answer = self.call("v3_users.v3_show_user", self.admin, user_id="nobody")

        self.assertEqual(answer.parsed.error.code, 404)

    def test_it_has_a_function_for_every_operation(self):
        _, document = Api(self.server.url).send("GET", "/openapi.json")
        ids = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]

        modules = (self.server.folder / PACKAGE).glob("api/*/[!_]*.py")
        self.assertCountEqual([module.stem for module in modules], ids)

    def test_the_generator_leaves_out_nothing_but_xml(self):
        # The generator cannot send XML, and warns of that for each v2.0 route that takes a body.
        warnings = re.findall(r"^(?:WARNING|Unable).*\n+.*", self.generator_output, re.MULTILINE)

        for warning in warnings:
            self.assertRegex(warning, r" /v2\.0/.*\n+Missing schema$")
        self.assertGreater(len(warnings), 0, self.generator_output)
