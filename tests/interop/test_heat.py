"""Heat's API, CFN API and engine, with the service users in a domain of their own, as OpenStack-Helm has them."""

import configparser
import os
import subprocess
import sys
import time
import unittest
from urllib.parse import parse_qs, urlsplit

import requests
from harness import CHEAP_HASHES, PASSWORD, Api, admin_of, by_password, clean_environment, free_port, serving, triarch
from rabbitmq import broker

# Heat's API calls itself, so it has to answer more than one request at a time.
WSGI = """
import importlib, socketserver, sys, wsgiref.simple_server as simple
class Server(socketserver.ThreadingMixIn, simple.WSGIServer):
    daemon_threads = True
module = sys.argv.pop(1)
port = int(sys.argv.pop(1))
simple.make_server("127.0.0.1", port, importlib.import_module(module).application, Server).serve_forever()
"""

TEMPLATE = {
    "heat_template_version": "2021-04-16",
    "resources": {
        "group": {
            "type": "OS::Heat::AutoScalingGroup",
            "properties": {"min_size": 1, "max_size": 9, "resource": {"type": "OS::Heat::RandomString"}},
        },
        "grow": {
            "type": "OS::Heat::ScalingPolicy",
            "properties": {
                "auto_scaling_group_id": {"get_resource": "group"},
                "adjustment_type": "change_in_capacity",
                "scaling_adjustment": 1,
            },
        },
    },
    "outputs": {
        "alarm_url": {"value": {"get_attr": ["grow", "alarm_url"]}},
        "size": {"value": {"get_attr": ["group", "current_size"]}},
    },
}


class Heat(unittest.TestCase):
    def setUp(self):
        server = self.enterContext(triarch(CHEAP_HASHES | {"policy.service_domains": "service"}))
        self.url = server.url
        self.folder = server.folder
        self.admin = admin_of(server.url)
        self.api_port = free_port()
        self.cfn_port = free_port()

        acme = self.admin.create("domain", name="acme")
        self.project = self.admin.create("project", name="work", domain_id=acme)
        user = self.admin.create("user", name="pat", domain_id=acme, password=PASSWORD)
        self.admin.grant("member", user, f"projects/{self.project}")
        self.pat = Api(self.url).log_in(by_password("pat", acme), "work", acme)

        self.enroll_heat()
        self.start_heat(self.enterContext(broker()).url)

    def enroll_heat(self):
        domain = self.admin.create("domain", name="service")
        project = self.admin.create("project", name="service", domain_id=domain)
        heat = self.admin.create("user", name="heat", domain_id=domain, password=PASSWORD)
        self.admin.grant("admin", heat, f"projects/{project}")

        # Heat makes a project for each stack here, and a user with an EC2 key for each scaling policy.
        self.stack_domain = self.admin.create("domain", name="heat")
        domain_admin = self.admin.create("user", name="stack-admin", domain_id=self.stack_domain, password=PASSWORD)
        self.admin.grant("admin", domain_admin, f"domains/{self.stack_domain}")
        self.admin.create("role", name="heat_stack_user")

        for kind, url in [
            ("orchestration", f"http://127.0.0.1:{self.api_port}/v1/%(tenant_id)s"),
            ("cloudformation", f"http://127.0.0.1:{self.cfn_port}/v1"),
        ]:
            service = self.admin.create("service", name=kind, type=kind)
            self.admin.create("endpoint", service_id=service, interface="public", region_id="RegionOne", url=url)

    def configure_heat(self, transport_url):
        user = {
            "auth_type": "password",
            "auth_url": f"{self.url}/v3",
            "username": "heat",
            "password": PASSWORD,
            "user_domain_name": "service",
        }
        login = user | {"project_name": "service", "project_domain_name": "service"}

        settings = configparser.ConfigParser(interpolation=None)
        settings["DEFAULT"] = {
            "transport_url": transport_url,
            "num_engine_workers": 1,
            "auth_encryption_key": os.urandom(16).hex(),
            "stack_user_domain_name": "heat",
            "stack_domain_admin": "stack-admin",
            "stack_domain_admin_password": PASSWORD,
        }
        settings["database"] = {"connection": f"sqlite:///{self.folder}/heat.db"}
        settings["paste_deploy"] = {"api_paste_config": f"{sys.prefix}/etc/heat/api-paste.ini"}
        settings["keystone_authtoken"] = login | {"www_authenticate_uri": self.url}
        settings["trustee"] = user
        settings["clients_keystone"] = {"auth_uri": self.url}
        # Heat puts /v3/ec2tokens after this.
        settings["ec2authtoken"] = login | {"endpoint_override": self.url}

        path = self.folder / "heat.conf"
        with path.open("w") as file:
            settings.write(file)
        return ["--config-file", str(path)]

    def start_heat(self, transport_url):
        options = self.configure_heat(transport_url)
        environment = clean_environment()
        subprocess.run(["heat-manage", *options, "db_sync"], env=environment, check=True, capture_output=True)

        log = self.enterContext((self.folder / "engine.log").open("w"))
        engine = subprocess.Popen(["heat-engine", *options], env=environment, stdout=log, stderr=log)
        self.addCleanup(engine.wait)
        self.addCleanup(engine.terminate)

        for module, port in [("heat.wsgi.api", self.api_port), ("heat.wsgi.cfn", self.cfn_port)]:
            command = [sys.executable, "-c", WSGI, module, str(port), *options]
            self.enterContext(serving(command, port, self.folder, env=environment))

        self.wait_until(self.engine_answers)

    def engine_answers(self):
        """The engine listens on no port, and a request that comes before it is ready gets no answer."""
        url = f"http://127.0.0.1:{self.api_port}/v1/{self.project}/build_info"
        try:
            return requests.get(url, headers={"X-Auth-Token": self.pat.token}, timeout=3).ok
        except requests.Timeout:
            return False

    def logs(self):
        names = ["log", "engine.log", f"{self.api_port}.log", f"{self.cfn_port}.log"]
        return "".join(f"\n== {name}\n{(self.folder / name).read_text()[-4000:]}" for name in names)

    def wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            if time.monotonic() > deadline:
                self.fail(f"Heat took too long. {self.logs()}")
            time.sleep(0.5)

    def call_heat(self, method, path, body=None):
        url = f"http://127.0.0.1:{self.api_port}/v1/{self.project}{path}"
        answer = requests.request(method, url, json=body, headers={"X-Auth-Token": self.pat.token}, timeout=120)
        if not answer.ok:
            self.fail(f"{method} {path} answered {answer.text} {self.logs()}")
        return answer.json() if answer.content else None

    def has_status(self, path, wanted):
        stack = self.call_heat("GET", f"{path}?resolve_outputs=false")["stack"]
        if stack["stack_status"].endswith("FAILED"):
            self.fail(f"{stack['stack_status_reason']} {self.logs()}")
        return stack["stack_status"] == wanted

    def output(self, path, key):
        return self.call_heat("GET", f"{path}/outputs/{key}")["output"]["output_value"]

    def count(self, path):
        key = urlsplit(path).path.rsplit("/", 1)[1]
        return len(self.admin.call("GET", path)[key])

    def test_a_signal_to_the_alarm_url_grows_the_group_until_the_stack_is_deleted(self):
        created = self.call_heat("POST", "/stacks", {"stack_name": "web", "template": TEMPLATE})
        stack = f"/stacks/web/{created['stack']['id']}"
        self.wait_until(lambda: self.has_status(stack, "CREATE_COMPLETE"))
        self.assertEqual(self.output(stack, "size"), 1)

        alarm_url = self.output(stack, "alarm_url")
        parameters = parse_qs(urlsplit(alarm_url).query)
        self.assertEqual(set(parameters), {"AWSAccessKeyId", "Signature", "SignatureMethod", "SignatureVersion"})

        altered = requests.post(f"{alarm_url}&more=1", timeout=120)
        self.assertEqual(altered.status_code, 403)

        signal = requests.post(alarm_url, timeout=120)
        self.assertEqual(signal.status_code, 200, self.logs())
        self.wait_until(lambda: self.output(stack, "size") == 2)

        self.call_heat("DELETE", stack)
        self.wait_until(lambda: self.has_status(stack, "DELETE_COMPLETE"))
        # Heat deletes the trust and then the stack's project only after it has set that status.
        self.wait_until(lambda: self.count(f"/v3/projects?domain_id={self.stack_domain}") == 0)

        self.assertFalse(requests.post(alarm_url, timeout=120).ok)
        self.assertEqual(self.count("/v3/credentials"), 0)
        self.assertEqual(self.count("/v3/OS-TRUST/trusts"), 0)
        self.assertEqual(self.count(f"/v3/users?domain_id={self.stack_domain}"), 1)
