"""Logging in with a browser: Horizon in Chromium, and SAML through Apache, each set up as the manual says."""

import base64
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import requests
from harness import CHEAP_HASHES, ROOT, admin_of, free_port, serving, triarch
from outside import directory, provider
from playwright.sync_api import sync_playwright
from saml2 import BINDING_HTTP_REDIRECT, config, metadata, saml, server, xmldsig
from test_sso import DASHBOARD, federate, settings_for, token_in


def from_manual(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[-1]


HORIZON = """
from openstack_dashboard.settings import *
{manual}
OPENSTACK_KEYSTONE_URL = "{url}/v3"
ALLOWED_HOSTS, SECRET_KEY, STATIC_ROOT = ["*"], "for a check", "static"
CACHES = {{"default": {{"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}}}
COMPRESS_ENABLED, COMPRESS_OFFLINE, COMPRESS_PRECOMPILERS = False, False, ()
"""


class Horizon(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        port = free_port()
        cls.horizon = f"http://127.0.0.1:{port}"
        origin = cls.enterClassContext(provider())
        url = cls.enterClassContext(triarch(settings_for(origin, f"{cls.horizon}/auth/websso/"))).url

        admin = admin_of(url)
        project = federate(admin)
        domain = admin.create("domain", name="corp")
        admin.send("PUT", f"/v3/domains/{domain}/config", cls.enterClassContext(directory()).config())
        alice = admin.call("GET", f"/v3/users?domain_id={domain}&name=alice")["users"][0]
        admin.grant("member", alice["id"], f"projects/{project}")

        manual = from_manual("openstack.md", "python") + from_manual("sso.md", "python")
        (folder / "own.py").write_text(HORIZON.format(manual=manual, url=url))
        command = [sys.executable, "-m", "django", "runserver", "--settings=own", "--noreload", "--insecure", str(port)]
        cls.enterClassContext(serving(command, port, folder))

        chromium = cls.enterClassContext(sync_playwright()).chromium
        cls.browser = chromium.launch(executable_path=shutil.which("chromium"))

    def setUp(self):
        self.page = self.enterContext(self.browser.new_context()).new_page()
        self.page.set_default_timeout(60_000)
        self.page.goto(f"{self.horizon}/auth/login/?next=/identity/")

    def assert_signed_in(self, name):
        self.page.wait_for_selector("form[action='/auth/logout/']", state="attached")
        self.page.goto(f"{self.horizon}/identity/")
        self.assertIn(name, self.page.text_content(".user-name"))
        self.assertIn("lab", self.page.text_content("table#tenants"))

    def test_through_the_directory(self):
        for field, value in ("domain", "corp"), ("username", "alice"), ("password", "Ldap-alice-1"):
            self.page.fill(f"#id_{field}", value)
        self.page.click("#loginBtn")
        self.assert_signed_in("alice")

    def test_through_the_provider(self):
        self.page.select_option("#id_auth_type", "openid")
        self.page.click("#loginBtn")
        self.page.wait_for_url("**/corp/login/*")
        self.page.fill("[name=username]", "ada")
        self.page.fill("[name=password]", "Oidc-ada-1")
        self.page.press("[name=password]", "Enter")
        self.assert_signed_in("ada")


MODULES = "mpm_event authn_core authz_core authz_user headers proxy proxy_http auth_mellon".split()
APACHE = """
Listen 127.0.0.1:{port}
ServerName 127.0.0.1:{port}
PidFile pid
ErrorLog /dev/stderr
{user}
<Location />
  MellonSPPrivateKeyFile sp.key
  MellonSPCertFile sp.cert
  MellonSPMetadataFile sp.xml
  MellonIdPMetadataFile idp.xml
</Location>
"""
IDP = "https://idp.example.org"
RULES = [
    {
        "remote": [{"type": "REMOTE_USER"}, {"type": "MELLON_groups"}],
        "local": [{"user": {"name": "{0}"}}, {"groups": "{1}", "domain": {"id": "default"}}],
    }
]


class Saml(unittest.TestCase):
    def setUp(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        port = free_port()
        self.front = f"http://127.0.0.1:{port}"
        folder.chmod(0o711)  # Apache reads the provider's metadata once it is no longer root.

        self.set_up_provider(folder)
        url = self.start_triarch(folder)
        self.start_apache(folder, port, url)

    def set_up_provider(self, folder):
        for name in ("idp", "sp"):
            make = ["/usr/sbin/mellon_create_metadata", name, f"{self.front}/mellon"]
            subprocess.run(make, cwd=folder, check=True, capture_output=True)

        settings = {
            "entityid": IDP,
            "key_file": f"{folder}/idp.key",
            "cert_file": f"{folder}/idp.cert",
            "service": {"idp": {"endpoints": {"single_sign_on_service": [(f"{IDP}/sso", BINDING_HTTP_REDIRECT)]}}},
            "metadata": {"local": [f"{folder}/sp.xml"]},
        }
        self.idp = server.Server(config=config.IdPConfig().load(settings))
        (folder / "idp.xml").write_text(str(metadata.entity_descriptor(self.idp.config)))

    def start_triarch(self, folder):
        (folder / "secret").write_text("a secret of some length")
        toml = from_manual("sso.md", "toml").replace("/etc/triarch/proxy_secret", f"{folder}/secret")
        (folder / "triarch.toml").write_text(toml)
        settings = {"config": f"{folder}/triarch.toml", "federation.trusted_dashboards": DASHBOARD}
        url = self.enterContext(triarch(CHEAP_HASHES | settings)).url

        self.admin = admin_of(url)
        federate(self.admin, RULES, "saml2")
        body = {"identity_provider": {"remote_ids": [IDP]}}
        self.admin.send("PATCH", "/v3/OS-FEDERATION/identity_providers/corp", body)
        return url

    def start_apache(self, folder, port, triarch_url):
        lines = [f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so" for name in MODULES]
        user = "User nobody\nGroup nogroup" if os.geteuid() == 0 else ""
        lines.append(APACHE.format(port=port, user=user))

        manual = from_manual("sso.md", "apache").replace("http://127.0.0.1:5000", triarch_url)
        manual = manual.replace("the same secret", "a secret of some length")
        (folder / "httpd.conf").write_text("\n".join(lines) + manual)

        self.enterContext(serving(["/usr/sbin/apache2", "-X", "-d", str(folder), "-f", "httpd.conf"], port, folder))

    def sign_in(self, attributes, headers):
        browser = requests.Session()
        url = f"{self.front}/v3/auth/OS-FEDERATION/websso/saml2?origin={DASHBOARD}"
        browser.headers.update(headers)

        while not url.startswith(IDP):
            url = browser.get(url, allow_redirects=False).headers["Location"]

        query = {name: value for name, (value,) in parse_qs(urlsplit(url).query).items()}
        request = self.idp.parse_authn_request(query["SAMLRequest"]).message
        response = self.idp.create_authn_response(
            attributes,
            request.id,
            f"{self.front}/mellon/postResponse",
            "sp",
            name_id=saml.NameID(format=saml.NAMEID_FORMAT_TRANSIENT, text="ada"),
            authn={"class_ref": saml.AUTHN_PASSWORD},
            sign_assertion=True,
            sign_alg=xmldsig.SIG_RSA_SHA256,
            digest_alg=xmldsig.DIGEST_SHA256,
        )

        form = {"SAMLResponse": base64.b64encode(str(response).encode()), "RelayState": query["RelayState"]}
        return browser.post(f"{self.front}/mellon/postResponse", form)

    def test_an_assertion_logs_in_and_a_clients_own_headers_do_not(self):
        page = self.sign_in({"groups": ["devs", "ops"]}, {"X-Remote-User": "admin"})
        self.assertIn(f'action="{DASHBOARD}"', page.text)

        token = token_in(page, self.admin)
        self.assertEqual(token["user"]["name"], "ada")
        self.assertEqual(len(token["user"]["OS-FEDERATION"]["groups"]), 1)

        self.assertEqual(self.sign_in({"colour": ["blue"]}, {"X-Groups": "ops"}).status_code, 401)
