"""The libraries that people already have, unmodified."""

import unittest

from harness import CHEAP_HASHES, PASSWORD, admin_of, triarch
from huaweicloudsdkcore.exceptions.exceptions import ClientRequestException
from huaweicloudsdkiam import v3 as iam
from huaweicloudsdkiam.v3.iam_credentials import IamCredentials
from keystoneauth1 import session
from keystoneauth1.identity import generic, v2, v3
from keystoneclient.v2_0 import client as v2_client
from libcloud.common.openstack_identity import get_class_for_auth_version


class Clients(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.url = cls.enterClassContext(triarch(CHEAP_HASHES)).url
        cls.admin = admin_of(cls.url)
        cls.project = cls.admin.create("project", name="work")
        cls.user = cls.admin.create("user", name="pat", password=PASSWORD, default_project_id=cls.project)
        cls.admin.grant("member", cls.user, f"projects/{cls.project}")

    def test_keystoneauth_password_plugins(self):
        domains = {"user_domain_id": "default", "project_domain_id": "default"}
        for plugin in [
            v2.Password(f"{self.url}/v2.0", "pat", PASSWORD, tenant_name="work"),
            v2.Password(f"{self.url}/v2.0", user_id=self.user, password=PASSWORD, tenant_id=self.project),
            v3.Password(f"{self.url}/v3", username="pat", password=PASSWORD, project_name="work", **domains),
            generic.Password(self.url, username="pat", password=PASSWORD, project_name="work", **domains),
            generic.Password(self.url, username="pat", password=PASSWORD, project_name="work"),
        ]:
            access = plugin.get_access(session.Session())
            self.assertEqual((access.user_id, access.project_id), (self.user, self.project))
            self.assertEqual(sorted(access.role_names), ["member", "reader"])
            self.assertTrue(access.service_catalog.url_for(service_type="identity").startswith(self.url))
            self.assertLess(access.issued, access.expires)

    def test_python_keystoneclient_v2(self):
        auth = v2.Password(f"{self.url}/v2.0", "admin", PASSWORD, tenant_name="admin")
        client = v2_client.Client(session=session.Session(auth))
        user = client.users.create("kc", password=PASSWORD, email="kc@example.org")
        client.users.update(user, email="new@example.org")
        client.users.update_enabled(user, False)
        shown = client.users.get(user.id)
        self.assertEqual((shown.email, shown.enabled), ("new@example.org", False))
        self.assertEqual([tenant.name for tenant in client.tenants.list()], ["admin"])
        client.users.delete(user)
        self.assertNotIn(user.id, [other.id for other in client.users.list()])

    def test_libcloud(self):
        path = f"/v2.0/users/{self.user}/OS-KSADM/credentials/RAX-KSKEY:apiKeyCredentials"
        key = self.admin.send("GET", path)[1]["RAX-KSKEY:apiKeyCredentials"]["apiKey"]
        for version, secret, arguments in [
            ("2.0_password", PASSWORD, {"auth_type": "password"}),
            ("2.0_apikey", key, {"auth_type": "api_key"}),
            ("3.x_password", PASSWORD, {}),
        ]:
            connection = get_class_for_auth_version(version)(self.url, "pat", secret, tenant_name="work")
            connection.authenticate(**arguments)
            self.assertEqual(connection.auth_user_info["id"], self.user)
            self.assertTrue(connection.is_token_valid())
            if version.startswith("2"):
                self.assertEqual([project.name for project in connection.list_projects()], ["work"])

    def test_huawei_sdk(self):
        credentials = IamCredentials().with_x_auth_token(self.admin.token)
        builder = iam.IamClient.new_builder()
        client = builder.with_credentials(credentials).with_endpoints([self.url]).build()

        option = iam.CreateUserOption(name="IAMUser", domain_id="default", password=PASSWORD, access_mode="default")
        creation = iam.CreateUserRequest(iam.CreateUserRequestBody(option))
        user = client.create_user(creation).user
        self.assertEqual((user.name, user.pwd_status), ("IAMUser", True))
        with self.assertRaises(ClientRequestException) as refusal:
            client.create_user(creation)
        self.assertEqual((refusal.exception.status_code, refusal.exception.error_code), (409, "1109"))

        change = iam.UpdateUserRequestBody(iam.UpdateUserOption(areacode="0049", phone="1701234"))
        client.update_user(iam.UpdateUserRequest(user.id, change))
        self.assertEqual(client.show_user(iam.ShowUserRequest(user.id)).user.phone, "1701234")
        client.keystone_delete_user(iam.KeystoneDeleteUserRequest(user.id))
        self.assertRaises(ClientRequestException, client.show_user, iam.ShowUserRequest(user.id))

        body = iam.KeystoneCreateUserRequestBody(iam.KeystoneCreateUserOption(name="jamesdoe", domain_id="default"))
        self.assertEqual(client.keystone_create_user(iam.KeystoneCreateUserRequest(body)).user.name, "jamesdoe")
