"""pyrax and rclone, for a user that v2.0 has just made and that has no role."""

import http.server
import os
import subprocess
import threading
import unittest

import pyrax
from harness import CHEAP_HASHES, PASSWORD, admin_of, triarch


class Swift(http.server.BaseHTTPRequestHandler):
    """Lists one container, which is named for the account in the URL."""

    def do_GET(self):
        account = self.path.split("?")[0].split("/")[2]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"[]" if "marker" in self.path else b'[{"name": "%s"}]' % account.encode())

    def log_message(self, *_):
        pass


class Rackspace(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        server = cls.enterClassContext(triarch(CHEAP_HASHES))
        cls.url = f"{server.url}/v2.0/"
        admin = admin_of(server.url)
        cls.account = admin.create("domain", name="acme")

        for name in ["owner", "jo"]:
            user = {"username": name, "email": "a@example.org", "password": PASSWORD, "RAX-AUTH:domainId": cls.account}
            cls.user = admin.call("POST", "/v2.0/users", {"user": user})["user"]["id"]
            if name == "owner":
                admin.grant("identity:user-admin", cls.user, f"domains/{cls.account}")

        listed = admin.call("GET", f"/v2.0/users/{cls.user}/OS-KSADM/credentials")
        cls.key = listed["credentials"][0]["RAX-KSKEY:apiKeyCredentials"]["apiKey"]

        swift = cls.enterClassContext(http.server.HTTPServer(("127.0.0.1", 0), Swift))
        threading.Thread(target=swift.serve_forever, daemon=True).start()
        cls.addClassCleanup(swift.shutdown)
        url = f"http://127.0.0.1:{swift.server_port}/v1/%(tenant_id)s"
        service = admin.create("service", type="object-store", name="cloudFiles")
        admin.create("endpoint", service_id=service, interface="public", region_id="RegionOne", url=url)

    def pyrax(self, name, secret):
        # As in a new process: an identity that is used again sends its last tenant's name for the user's.
        pyrax.identity = None
        pyrax.set_setting("identity_type", "rackspace")
        pyrax.set_setting("auth_endpoint", self.url)
        pyrax.set_credentials(name, secret, region="RegionOne")
        return pyrax.identity

    def test_pyrax(self):
        identity = self.pyrax("jo", self.key)
        self.assertEqual(identity.tenant_id, self.account)
        self.assertEqual([one.name for one in identity.list_tenants(admin=False)], ["acme"])
        # Without an id, pyrax puts a whole dictionary into the URL.
        self.assertEqual(identity.list_credentials(self.user)[0]["RAX-KSKEY:apiKeyCredentials"]["apiKey"], self.key)

        owner = self.pyrax("owner", PASSWORD)
        member = next(role for role in owner.list_roles() if role.name == "member")
        owner.add_role_to_user(member, self.user)
        self.assertEqual([role["name"] for role in owner.list_roles_for_user(self.user)], ["member"])
        owner.delete_role_from_user(member, self.user)

    def test_rclone(self):
        for secret, tenant in [(PASSWORD, ""), (self.key, ""), (PASSWORD, self.account)]:
            settings = {"AUTH": self.url, "USER": "jo", "KEY": secret, "TENANT": tenant}
            variables = {f"RCLONE_SWIFT_{key}": value for key, value in settings.items()}
            listed = subprocess.check_output(["rclone", "--config=", "lsf", ":swift:"], env=os.environ | variables)
            self.assertEqual(listed.decode().strip(), f"{self.account}/")
