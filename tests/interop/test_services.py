"""Placement, Glance and Swift, set up as their install guides say, on Triarch's default settings."""

import os
import shutil
import subprocess
import sys
import unittest
from dataclasses import dataclass

import boto3
import botocore
import requests
from harness import CHEAP_HASHES, PASSWORD, Api, admin_of, by_password, free_port, serving, triarch

WSGI = """
import sys, importlib, wsgiref.simple_server as server
module = sys.argv.pop(1)
port = int(sys.argv.pop(1))
server.make_server("127.0.0.1", port, importlib.import_module(module).application).serve_forever()
"""


@dataclass
class Enrolled:
    """A service that has a user, and an endpoint in the catalog."""

    port: int
    service_id: str
    endpoint_id: str
    login: dict  # The settings with which it logs in.


class Services(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        server = cls.enterClassContext(triarch(CHEAP_HASHES))
        cls.url = server.url
        cls.folder = server.folder
        cls.admin = admin_of(server.url)
        cls.service_project = cls.admin.create("project", name="service")
        acme = cls.admin.create("domain", name="acme")
        cls.project = cls.admin.create("project", name="work", domain_id=acme)
        cls.user = cls.admin.create("user", name="pat", domain_id=acme, password=PASSWORD)
        cls.admin.grant("member", cls.user, f"projects/{cls.project}")
        cls.pat = Api(cls.url).log_in(by_password("pat", acme), "work", acme)

    def enroll(self, name, kind):
        user = self.admin.create("user", name=name, password=PASSWORD)
        self.admin.grant("admin", user, f"projects/{self.service_project}")

        port = free_port()
        service = self.admin.create("service", name=name, type=kind)
        place = {"interface": "public", "region_id": "RegionOne", "url": f"http://127.0.0.1:{port}"}
        endpoint = self.admin.create("endpoint", service_id=service, **place)

        login = {
            "auth_type": "password",
            "auth_url": self.url,
            "username": name,
            "password": PASSWORD,
            "user_domain_name": "Default",
            "project_name": "service",
            "project_domain_name": "Default",
        }
        return Enrolled(port, service, endpoint, login)

    def configure(self, name, sections):
        """Writes an INI file, and returns its path."""
        lines = []
        for section, options in sections.items():
            lines.append(f"[{section}]\n")
            lines.extend(f"{key} = {value}\n" for key, value in options.items())

        (self.folder / name).write_text("".join(lines))
        return str(self.folder / name)

    def serve(self, command, port, **variables):
        self.enterContext(serving(command, port, self.folder, env=os.environ | variables))

    def call(self, who, method, port, path, **options):
        headers = {"X-Auth-Token": who.token} | options.pop("headers", {})
        return requests.request(method, f"http://127.0.0.1:{port}{path}", headers=headers, timeout=60, **options)

    def test_placement(self):
        placement = self.enroll("placement", "placement")
        database = {"connection": f"sqlite:///{self.folder}/placement.db", "sync_on_startup": True}
        self.configure("placement.conf", {"placement_database": database, "keystone_authtoken": placement.login})

        command = [sys.executable, "-c", WSGI, "placement.wsgi.api", str(placement.port)]
        self.serve(command, placement.port, OS_PLACEMENT_CONFIG_DIR=str(self.folder))

        for who, status in [(self.admin, 200), (self.pat, 403), (Api(self.url, "nonsense"), 401)]:
            self.assertEqual(self.call(who, "GET", placement.port, "/resource_providers").status_code, status)

    def test_glance_obeys_a_projects_own_limit(self):
        glance = self.enroll("glance", "image")
        images = {"service_id": glance.service_id, "region_id": "RegionOne", "resource_name": "image_count_total"}
        self.admin.send("POST", "/v3/registered_limits", {"registered_limits": [images | {"default_limit": 100}]})
        self.admin.send("POST", "/v3/limits", {"limits": [images | {"resource_limit": 1, "project_id": self.project}]})

        shutil.copy(f"{sys.prefix}/etc/glance/glance-api-paste.ini", self.folder)
        stores = ["files", "os_glance_staging_store", "os_glance_tasks_store"]
        sections = {
            "DEFAULT": {"use_keystone_limits": True, "enabled_backends": "files:file"},
            "database": {"connection": f"sqlite:///{self.folder}/glance.db"},
            "paste_deploy": {"flavor": "keystone"},
            "keystone_authtoken": glance.login,
            "oslo_limit": glance.login | {"endpoint_id": glance.endpoint_id},
            "glance_store": {"default_backend": "files"},
        } | {store: {"filesystem_store_datadir": self.folder / store} for store in stores}
        settings = self.configure("glance-api.conf", sections)

        subprocess.run(["glance-manage", "--config-file", settings, "db_sync"], check=True, capture_output=True)
        command = [sys.executable, "-c", WSGI, "glance.wsgi.api", str(glance.port)]
        self.serve(command, glance.port, OS_GLANCE_CONFIG_DIR=str(self.folder))

        made = [
            self.call(self.pat, "POST", glance.port, "/v2/images", json={"name": "a"}).status_code for _ in range(2)
        ]
        self.assertEqual(made, [201, 413])

    def start_storage_server(self, kind, defaults):
        """`kind` is account, container or object."""
        port = free_port()
        for arguments in [["create", "1", "1", "1"], ["add", f"r1z1-127.0.0.1:{port}/one", "1"], ["rebalance"]]:
            command = ["swift-ring-builder", f"{kind}.builder", *arguments]
            subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

        sections = {
            "DEFAULT": defaults | {"bind_port": port, "devices": self.folder / "disks", "mount_check": False},
            "pipeline:main": {"pipeline": f"{kind}-server"},
            f"app:{kind}-server": {"use": f"egg:swift#{kind}"},
        }
        self.serve([f"swift-{kind}-server", self.configure(f"{kind}.conf", sections), "-v"], port)

    def start_proxy_server(self, swift, defaults, cache_port):
        pipeline = (
            "catch_errors proxy-logging cache authtoken s3api s3token keystoneauth slo proxy-logging proxy-server"
        )
        filters = ["catch_errors", "proxy-logging", "s3api", "s3token", "keystoneauth", "slo"]
        authtoken = {
            "paste.filter_factory": "keystonemiddleware.auth_token:filter_factory",
            "delay_auth_decision": True,
        }

        sections = {f"filter:{name}": {"use": f"egg:swift#{name.replace('-', '_')}"} for name in filters}
        sections |= {
            "DEFAULT": defaults | {"bind_port": swift.port},
            "pipeline:main": {"pipeline": pipeline},
            "app:proxy-server": {"use": "egg:swift#proxy", "account_autocreate": True},
            "filter:cache": {"use": "egg:swift#memcache", "memcache_servers": f"127.0.0.1:{cache_port}"},
            "filter:authtoken": swift.login | authtoken,
        }
        sections["filter:keystoneauth"]["operator_roles"] = "member"
        sections["filter:s3token"] |= swift.login | {"auth_uri": f"{self.url}/v3", "secret_cache_duration": 60}

        self.serve(["swift-proxy-server", self.configure("proxy.conf", sections), "-v"], swift.port)

    def start_swift(self):
        """Returns the proxy's port."""
        swift = self.enroll("swift", "object-store")
        self.configure("swift.conf", {"swift-hash": {"swift_hash_path_suffix": "test"}})
        (self.folder / "disks/one").mkdir(parents=True)
        user = os.environ.get("USER", "root")
        defaults = {"swift_dir": self.folder, "bind_ip": "127.0.0.1", "user": user, "workers": 0}

        for kind in ["account", "container", "object"]:
            self.start_storage_server(kind, defaults)

        cache_port = free_port()
        self.serve(["memcached", "-u", user, "-l", "127.0.0.1", "-p", str(cache_port)], cache_port)

        self.start_proxy_server(swift, defaults, cache_port)
        return swift.port

    def test_swift_with_s3(self):
        port = self.start_swift()
        path = f"/v3/users/{self.user}/credentials/OS-EC2"
        key = self.pat.call("POST", path, {"tenant_id": self.project})["credential"]

        def s3(secret, version):
            config = botocore.config.Config(signature_version=version, request_checksum_calculation="when_required")
            keys = {"aws_access_key_id": key["access"], "aws_secret_access_key": secret}
            return boto3.client("s3", "us-east-1", endpoint_url=f"http://127.0.0.1:{port}", config=config, **keys)

        s3(key["secret"], "s3v4").create_bucket(Bucket="photos")
        s3(key["secret"], "s3").put_object(Bucket="photos", Key="cat", Body=b"purr")
        self.assertEqual(self.call(self.pat, "GET", port, f"/v1/AUTH_{self.project}/photos/cat").content, b"purr")
        self.assertRaisesRegex(botocore.exceptions.ClientError, "SignatureDoesNotMatch", s3("x", "s3v4").list_buckets)
        self.assertRegex((self.folder / "log").read_text(), r'Show EC2 credential.*outcome="success"')
