"""keystoneauth's OpenID Connect plugins, and a login through a browser, against a real provider."""

import re
import unittest

import requests
from harness import CHEAP_HASHES, admin_of, free_port, triarch
from keystoneauth1 import exceptions, session
from keystoneauth1.identity import v3
from outside import provider

DASHBOARD = "https://dashboard.example.org/auth/websso/"
RULES = [
    {
        "remote": [{"type": "OIDC-sub"}, {"type": "OIDC-preferred_username"}, {"type": "OIDC-groups"}],
        "local": [{"user": {"id": "{0}", "name": "{1}"}}, {"groups": "{2}", "domain": {"id": "default"}}],
    },
    {
        "remote": [{"type": "OIDC-azp", "any_one_of": ["robot"]}],
        "local": [{"user": {"name": "robot"}, "group": {"name": "ops", "domain": {"id": "default"}}}],
    },
]


def settings_for(origin, dashboard=DASHBOARD):
    return CHEAP_HASHES | {
        "oidc.corp.issuer": f"{origin}/corp",
        "oidc.corp.client_id": "cloud",
        "oidc.corp.client_secret": "cloud-secret-41",
        "federation.trusted_dashboards": dashboard,
    }


def token_in(page, admin):
    """Validates the token that a page would post to the dashboard, and returns its details."""
    token = re.search(r'value="(\w+)"', page.text)[1]
    return admin.call("GET", "/v3/auth/tokens", subject=token)["token"]


def federate(admin, rules=RULES, protocol="openid"):
    """Members of the group ops are members of the project lab."""
    base = "/v3/OS-FEDERATION"
    admin.send("PUT", f"{base}/identity_providers/corp", {"identity_provider": {"enabled": True}})
    admin.send("PUT", f"{base}/mappings/corp", {"mapping": {"rules": rules}})
    admin.send("PUT", f"{base}/identity_providers/corp/protocols/{protocol}", {"protocol": {"mapping_id": "corp"}})

    project = admin.create("project", name="lab")
    group = admin.create("group", name="ops")
    member = admin.call("GET", "/v3/roles?name=member")["roles"][0]["id"]
    admin.send("PUT", f"/v3/projects/{project}/groups/{group}/roles/{member}")
    return project


class OpenIdConnect(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.origin = cls.enterClassContext(provider())
        address = f"127.0.0.1:{free_port()}"
        own = {"listen": address, "oidc.corp.redirect_uri": f"http://{address}/v3/redirect_uri"}
        cls.server = cls.enterClassContext(triarch(settings_for(cls.origin) | own))
        cls.admin = admin_of(cls.server.url)
        cls.project = federate(cls.admin)

    def access(self, plugin=v3.OidcPassword, client="cli", issuer="corp", name="ada"):
        person = {"username": name, "password": f"Oidc-{name}-1"} if plugin is v3.OidcPassword else {}
        auth = plugin(
            f"{self.server.url}/v3",
            "corp",
            "openid",
            client_id=client,
            client_secret=f"{client}-secret-41",
            discovery_endpoint=f"{self.origin}/{issuer}/.well-known/openid-configuration",
            project_id=self.project,
            **person,
        )
        return auth.get_access(session.Session())

    def test_the_plugins_log_in_and_rescope(self):
        for client in ("cli", "cloud", "opaque"):
            access = self.access(client=client)
            self.assertEqual(access.username, "ada")
            self.assertEqual(access.role_names, ["member", "reader"])
        self.assertEqual(self.access(v3.OidcClientCredentials, "robot").username, "robot")

    def test_tokens_that_are_not_for_this_cloud_are_refused(self):
        others = [{"client": client} for client in ("stale", "stranger", "opaque-stranger")]
        for wrong in [*others, {"issuer": "other"}, {"name": "semi"}]:
            with self.subTest(wrong), self.assertRaises(exceptions.Unauthorized):
                self.access(**wrong)

    def begin(self, server=None):
        """Returns a browser that has been sent on to the provider, and the URL of the login form there."""
        browser = requests.Session()
        form = browser.get(f"{(server or self.server).url}/v3/auth/OS-FEDERATION/websso/openid?origin={DASHBOARD}")
        return browser, form.url

    def test_a_browser_brings_a_token_to_the_dashboard_across_a_restart(self):
        browser, form = self.begin()
        self.server.stop()
        self.server.start()

        page = browser.post(form, {"username": "ada", "password": "Oidc-ada-1"})

        self.assertIn(f'action="{DASHBOARD}"', page.text)
        self.assertIn("/v3/auth/", page.url)

        token = token_in(page, self.admin)
        self.assertEqual(token["user"]["name"], "ada")
        self.assertEqual(token["methods"], ["openid"])
        self.assertEqual(browser.get(page.url).status_code, 401)

    def test_signed_userinfo_gives_the_claim_that_names_the_user(self):
        settings = {
            "oidc.corp.client_id": "signed",
            "oidc.corp.client_secret": "signed-secret-41",
            "oidc.corp.remote_user_claim": r"email ^(.*)@([^.]+)\..+$ $2\\$1",
        }
        server = self.enterContext(triarch(settings_for(self.origin) | settings))
        admin = admin_of(server.url)
        federate(admin, [{"remote": [{"type": "HTTP_OIDC_EMAIL_VERIFIED"}], "local": [{"user": {}}]}])

        browser, form = self.begin(server)
        page = browser.post(form, {"username": "ada", "password": "Oidc-ada-1"})

        self.assertEqual(token_in(page, admin)["user"]["name"], r"example\ada")

    def test_a_login_that_is_cancelled_says_so(self):
        browser, form = self.begin()
        answer = browser.post(form, {"cancel": "1"})
        self.assertEqual(answer.status_code, 401)
        self.assertIn("access_denied", answer.text)
