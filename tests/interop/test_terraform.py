"""OpenTofu with the OpenStack provider, on the resources in terraform/main.tf."""

import json
import re
import shutil
import subprocess
import unittest
from pathlib import Path

from conda import programs
from harness import CHEAP_HASHES, PASSWORD, Api, admin_of, by_password, clean_environment, triarch

CONFIGURATION = Path(__file__).with_name("terraform") / "main.tf"
LISTS = ["domains", "projects", "users", "groups", "roles", "role_assignments", "services", "endpoints", "credentials"]


class Terraform(unittest.TestCase):
    def setUp(self):
        self.programs = programs("opentofu=1.11.5", "terraform-provider-openstack=1.31.0")
        server = self.enterContext(triarch(CHEAP_HASHES))
        self.url = server.url
        self.admin = admin_of(server.url)

        self.folder = server.folder / "terraform"
        self.folder.mkdir()
        shutil.copy(CONFIGURATION, self.folder)
        (self.folder / "tofurc").touch()

        self.environment = clean_environment() | {
            "OS_AUTH_URL": f"{server.url}/v3",
            "OS_USERNAME": "admin",
            "OS_PASSWORD": PASSWORD,
            "OS_PROJECT_NAME": "admin",
            "OS_USER_DOMAIN_NAME": "Default",
            "OS_PROJECT_DOMAIN_NAME": "Default",
            "OS_REGION_NAME": "RegionOne",
            "TF_CLI_CONFIG_FILE": str(self.folder / "tofurc"),
            "TF_INPUT": "false",
            "TF_VAR_password": PASSWORD,
        }
        # With this flag, no registry is asked.
        self.tofu("init", f"-plugin-dir={self.programs.parent / 'plugins'}")

    def tofu(self, *arguments):
        command = [self.programs / "tofu", *arguments]
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def output(self, name):
        return json.loads(self.tofu("output", "-json", name))

    def records(self):
        user_id = self.admin.call("GET", "/v3/users?name=admin")["users"][0]["id"]
        paths = LISTS + [f"users/{user_id}/application_credentials"]
        return {path: self.admin.call("GET", f"/v3/{path}") for path in paths}

    def test_the_configuration_has_all_that_the_provider_does_for_identity(self):
        [provider] = json.loads(self.tofu("providers", "schema", "-json"))["provider_schemas"].values()

        for block, schemas in [("resource", "resource_schemas"), ("data", "data_source_schemas")]:
            offered = {name for name in provider[schemas] if name.startswith("openstack_identity_")}
            used = re.findall(rf'^{block} "(\w+)"', CONFIGURATION.read_text(), re.MULTILINE)
            self.assertEqual(set(used), offered)

    def test_apply_change_and_destroy(self):
        before = self.records()

        for edition in ["first", "second"]:
            self.environment["TF_VAR_edition"] = edition
            self.tofu("apply", "-no-color", "-auto-approve")
            # The status is 2 if the plan has any change.
            self.tofu("plan", "-no-color", "-detailed-exitcode")

            described = f"The {edition} edition"
            expected = {
                "own_project": "admin",
                "domain": "default",
                "tags": [edition, "terraform"],
                "user": described,
                "group": described,
                "service": described,
                "endpoint": f"https://images.example.com/{edition}",
            }
            self.assertEqual(self.output("found"), expected)

            pat = by_password(f"pat-{edition}", password=f"{PASSWORD}-{edition}")
            self.assertTrue(Api(self.url).log_in(pat, f"work-{edition}").token)

        method = "application_credential"
        login = {"auth": {"identity": {"methods": [method], method: self.output(method)}}}
        token = Api(self.url).call("POST", "/v3/auth/tokens", login)["token"]
        self.assertEqual(token["project"]["name"], "admin")

        self.tofu("destroy", "-no-color", "-auto-approve")
        self.assertEqual(self.records(), before)
