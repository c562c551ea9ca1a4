"""A service account's token from a real kube-apiserver, set up as docs/sso.md says."""

import secrets
import subprocess
import tempfile
import time
import unittest
from contextlib import contextmanager
from pathlib import Path

import requests
from conda import programs
from harness import CHEAP_HASHES, admin_of, clean_environment, free_port, serving, triarch
from keystoneauth1 import exceptions, session
from keystoneauth1.identity import v3
from outside import make_certificates
from test_sso import federate

AUDIENCE = "https://id.example.com"
BINDINGS = "/apis/rbac.authorization.k8s.io/v1/clusterrolebindings"
RULES = [
    {
        "remote": [{"type": "OIDC-sub"}, {"type": "OIDC-sub", "any_one_of": ["system:serviceaccount:web:deployer"]}],
        "local": [{"user": {"name": "{0}"}, "group": {"name": "ops", "domain": {"id": "default"}}}],
    }
]


def wait_until(is_true, what):
    deadline = time.monotonic() + 120
    while not is_true():
        if time.monotonic() > deadline:
            raise RuntimeError(f"Timed out waiting until {what}")
        time.sleep(0.1)


class Cluster:
    """A control plane without nodes, which is its own issuer."""

    def __init__(self, folder, port):
        self.url = f"https://127.0.0.1:{port}"
        self.ca_file = str(folder / "ca.pem")
        self.admin_token = secrets.token_hex(16)

    def request(self, method, path, body=None, anonymous=False):
        headers = {} if anonymous else {"Authorization": f"Bearer {self.admin_token}"}
        return requests.request(method, self.url + path, json=body, headers=headers, verify=self.ca_file, timeout=30)

    def create(self, path, body):
        answer = self.request("POST", path, body)
        answer.raise_for_status()
        return answer.json()

    def add_accounts(self, namespace, *names):
        self.create("/api/v1/namespaces", {"metadata": {"name": namespace}})
        for name in names:
            self.create(f"/api/v1/namespaces/{namespace}/serviceaccounts", {"metadata": {"name": name}})

    def token(self, namespace="web", account="deployer", **spec):
        """Asks for a token as the kubelet does for a pod's projected volume."""
        path = f"/api/v1/namespaces/{namespace}/serviceaccounts/{account}/token"
        return self.create(path, {"spec": {"audiences": [AUDIENCE]} | spec})["status"]["token"]

    def discovery_status(self):
        return self.request("GET", "/.well-known/openid-configuration", anonymous=True).status_code

    @contextmanager
    def open_discovery(self):
        """Holds the manual's binding for the length of the block."""
        binding = {
            "metadata": {"name": "triarch-discovery"},
            "roleRef": {"kind": "ClusterRole", "name": "system:service-account-issuer-discovery"},
            "subjects": [{"kind": "Group", "name": "system:unauthenticated"}],
        }
        self.create(BINDINGS, binding)
        try:
            wait_until(lambda: self.discovery_status() == 200, "the binding counts")
            yield
        finally:
            self.request("DELETE", f"{BINDINGS}/triarch-discovery").raise_for_status()
            wait_until(lambda: self.discovery_status() == 403, "the binding has ended")


@contextmanager
def kubernetes():
    bin_folder = programs("kubernetes-server=1.34", "etcd")

    with tempfile.TemporaryDirectory(prefix="triarch-") as name:
        folder = Path(name)
        port = free_port()
        cluster = Cluster(folder, port)

        make_certificates(folder)
        subprocess.run(["openssl", "genrsa", "-out", "accounts.key", "2048"], cwd=folder, check=True)
        (folder / "tokens.csv").write_text(f"{cluster.admin_token},admin,1,system:masters\n")

        etcd_port = free_port()
        etcd_url = f"http://127.0.0.1:{etcd_port}"
        etcd = [
            str(bin_folder / "etcd"),
            f"--listen-client-urls={etcd_url}",
            f"--advertise-client-urls={etcd_url}",
            f"--listen-peer-urls=http://127.0.0.1:{free_port()}",
        ]
        api_server = [
            str(bin_folder / "kube-apiserver"),
            f"--etcd-servers={etcd_url}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            # Kubernetes refuses to list a loopback address as an endpoint of its own service.
            "--endpoint-reconciler-type=none",
            "--service-cluster-ip-range=10.0.0.0/24",
            f"--secure-port={port}",
            "--tls-cert-file=cert.pem",
            "--tls-private-key-file=key.pem",
            "--token-auth-file=tokens.csv",
            "--authorization-mode=RBAC",
            "--service-account-key-file=accounts.key",
            "--service-account-signing-key-file=accounts.key",
            f"--service-account-issuer={cluster.url}",
            f"--service-account-jwks-uri={cluster.url}/openid/v1/jwks",
        ]

        with serving(etcd, etcd_port, folder), serving(api_server, port, folder):
            wait_until(lambda: cluster.request("GET", "/readyz").ok, "kube-apiserver is ready")
            yield cluster


class ServiceAccounts(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.cluster = cls.enterClassContext(kubernetes())
        cls.cluster.add_accounts("web", "deployer", "guest")
        cls.cluster.add_accounts("lab", "deployer")

    def start_triarch(self, ca_file=None):
        """Each test has its own, so that none finds the cluster's keys cached."""
        settings = {
            "oidc.corp.issuer": self.cluster.url,
            "oidc.corp.audiences": AUDIENCE,
            "oidc.corp.ca_file": self.cluster.ca_file if ca_file is None else ca_file,
        }
        self.server = self.enterContext(triarch(CHEAP_HASHES | settings))
        self.admin = admin_of(self.server.url)
        self.project = federate(self.admin, RULES)

    def log_in(self, token):
        url = f"{self.server.url}/v3"
        auth = v3.OidcAccessToken(url, "corp", "openid", access_token=token, project_id=self.project)
        return auth.get_access(session.Session())

    def assert_refused(self, token, words):
        with self.assertRaisesRegex(exceptions.Unauthorized, words):
            self.log_in(token)

    def assert_unavailable(self, cause):
        with self.assertRaises(exceptions.ServiceUnavailable):
            self.log_in(self.cluster.token())
        self.assertIn(cause, (self.server.folder / "log").read_text())

    def test_a_pod_logs_in_and_gets_a_token_for_its_project(self):
        self.start_triarch()
        self.enterContext(self.cluster.open_discovery())
        spec = {"serviceAccountName": "deployer", "containers": [{"name": "job", "image": "job"}]}
        self.cluster.create("/api/v1/namespaces/web/pods", {"metadata": {"name": "job"}, "spec": spec})

        access = self.log_in(self.cluster.token(boundObjectRef={"apiVersion": "v1", "kind": "Pod", "name": "job"}))

        token = self.admin.call("GET", "/v3/auth/tokens", subject=access.auth_token)["token"]
        self.assertEqual(token["user"]["name"], "system:serviceaccount:web:deployer")
        self.assertEqual(token["project"]["id"], self.project)
        self.assertEqual(sorted(role["name"] for role in token["roles"]), ["member", "reader"])
        self.assertEqual(self.log_in(self.cluster.token()).user_id, access.user_id)

    def test_the_openstack_command_logs_in(self):
        self.start_triarch()
        self.enterContext(self.cluster.open_discovery())
        command = (
            f"openstack --os-auth-url {self.server.url}/v3 --os-auth-type v3oidcaccesstoken"
            f" --os-identity-provider corp --os-protocol openid --os-access-token {self.cluster.token()}"
            " --os-project-name lab --os-project-domain-id default token issue --format value --column project_id"
        )

        printed = subprocess.check_output(command.split(), env=clean_environment(), text=True)

        self.assertEqual(printed.strip(), self.project)

    def test_other_accounts_and_other_tokens_are_refused(self):
        self.start_triarch()
        self.enterContext(self.cluster.open_discovery())

        self.assert_refused(self.cluster.token(account="guest"), "matches no rule")
        self.assert_refused(self.cluster.token(namespace="lab"), "matches no rule")

        # The token that every pod has mounted is for the API server alone.
        self.assert_refused(self.cluster.token(audiences=[]), "another application")

        unsigned, _ = self.cluster.token().rsplit(".", 1)
        _, guests_signature = self.cluster.token(account="guest").rsplit(".", 1)
        self.assert_refused(f"{unsigned}.{guests_signature}", "none of the provider's keys")
        self.assert_refused(self.cluster.admin_token, "not a JWT")

    def test_without_the_binding_the_log_says_that_discovery_refuses(self):
        self.start_triarch()
        self.assert_unavailable("discovery answered 403")

        with self.cluster.open_discovery():
            self.assertEqual(self.log_in(self.cluster.token()).project_id, self.project)

    def test_without_the_clusters_authority_the_log_blames_the_certificate(self):
        self.start_triarch(ca_file="")

        with self.cluster.open_discovery():
            self.assert_unavailable("certificate")
