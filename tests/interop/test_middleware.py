"""A small WSGI service behind the real keystonemiddleware."""

import unittest

from harness import CHEAP_HASHES, PASSWORD, Api, admin_of, by_password, triarch
from keystonemiddleware import auth_token
from webob import Request


def service(environ, start_response):
    user = environ["HTTP_X_USER_NAME"]
    roles = environ["HTTP_X_ROLES"]
    project = environ["HTTP_X_PROJECT_NAME"]

    start_response("200 OK", [("Content-Type", "text/plain")])
    return [f"{user} is {roles} on {project}".encode()]


class Middleware(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.url = cls.enterClassContext(triarch(CHEAP_HASHES)).url
        admin = admin_of(cls.url)
        compute = admin.create("service", type="compute")
        admin.create("endpoint", service_id=compute, interface="public", url="http://127.0.0.1/$(project_id)s")

        for name, role, project in [("nova", "service", "service"), ("pat", "member", "work")]:
            cls.user = admin.create("user", name=name, password=PASSWORD)
            admin.grant(role, cls.user, f"projects/{admin.create('project', name=project)}")

        settings = {
            "auth_type": "password",
            "auth_url": cls.url,
            "www_authenticate_uri": cls.url,
            "username": "nova",
            "password": PASSWORD,
            "project_name": "service",
            "user_domain_id": "default",
            "project_domain_id": "default",
            "service_type": "compute",
            "token_cache_time": "-1",
        }
        cls.app = auth_token.AuthProtocol(service, settings)

    def call(self, token, path="/servers"):
        return Request.blank(path, headers={"X-Auth-Token": token}).get_response(self.app)

    def test_a_token_is_accepted_until_it_is_revoked(self):
        pat = Api(self.url).log_in(by_password("pat"), "work")
        self.assertEqual(self.call(pat.token).text, "pat is member,reader on work")
        pat.send("DELETE", "/v3/auth/tokens", subject=pat.token)
        self.assertEqual(self.call(pat.token).status_code, 401)

    def test_an_access_rule_is_obeyed(self):
        pat = Api(self.url).log_in(by_password("pat"), "work")
        fields = {
            "name": "ci",
            "secret": "s",
            "access_rules": [{"service": "compute", "method": "GET", "path": "/a/*"}],
        }
        path = f"/v3/users/{self.user}/application_credentials"
        created = pat.call("POST", path, {"application_credential": fields})

        proof = {"id": created["application_credential"]["id"], "secret": "s"}
        identity = {"methods": ["application_credential"], "application_credential": proof}
        token, _ = Api(self.url).send("POST", "/v3/auth/tokens", {"auth": {"identity": identity}})

        self.assertEqual(self.call(token, "/a/1").status_code, 200)
        self.assertEqual(self.call(token, "/b/1").status_code, 401)
