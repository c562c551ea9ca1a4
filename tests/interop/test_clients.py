"""The libraries that people already have, unmodified."""

import base64
import hmac
import time
import unittest

from harness import CHEAP_HASHES, PASSWORD, admin_of, triarch
from huaweicloudsdkcore.auth.credentials import GlobalCredentials
from huaweicloudsdkcore.exceptions.exceptions import ClientRequestException
from huaweicloudsdkiam import v3 as iam
from huaweicloudsdkiam.v3.iam_credentials import IamCredentials
from keystoneauth1 import session
from keystoneauth1.extras import oauth1
from keystoneauth1.identity import generic, v2, v3
from keystoneclient.v2_0 import client as v2_client
from keystoneclient.v3 import client as v3_client
from libcloud.common.openstack_identity import get_class_for_auth_version


def totp(seed, step):
    """The code that an authenticator app shows, by RFC 6238."""
    digest = hmac.digest(base64.b32decode(seed), step.to_bytes(8), "sha1")
    start = digest[-1] % 16
    return f"{int.from_bytes(digest[start : start + 4]) % 2**31 % 10**6:06}"


def step_with_time_left():
    """The current time step of TOTP, once at least five of its seconds are left."""
    while time.time() % 30 > 25:
        time.sleep(0.2)
    return int(time.time() // 30)


class Clients(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.url = cls.enterClassContext(triarch(CHEAP_HASHES)).url
        cls.admin = admin_of(cls.url)
        cls.project = cls.admin.create("project", name="work")
        cls.user = cls.admin.create("user", name="pat", password=PASSWORD, default_project_id=cls.project)
        cls.admin.grant("member", cls.user, f"projects/{cls.project}")

    def test_keystoneauth_oauth_plugins(self):
        url = f"{self.url}/v3"
        admin = v3.Token(url, self.admin.token, project_name="admin", project_domain_id="default")
        client = v3_client.Client(session=session.Session(admin))

        consumer = client.oauth1.consumers.create()
        keys = consumer.id, consumer.secret
        request = client.oauth1.request_tokens.create(*keys, client.session.get_project_id())
        verifier = client.oauth1.request_tokens.authorize(request.key, client.roles.list(name="reader")).oauth_verifier
        access = client.oauth1.access_tokens.create(*keys, request.key, request.secret, verifier)

        plugin = oauth1.V3OAuth1(url, *keys, access.key, access.secret)
        self.assertEqual(plugin.get_access(session.Session()).role_names, ["reader"])

        made = client.application_credentials.create("oauth2")
        where = {"oauth2_endpoint": f"{url}/OS-OAUTH2/token"}
        plugin = v3.OAuth2ClientCredential(url, oauth2_client_id=made.id, oauth2_client_secret=made.secret, **where)
        self.assertTrue(session.Session(plugin).get(f"{url}/users").json()["users"])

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
            self.assertEqual(access.user_id, self.user)
            self.assertEqual(access.project_id, self.project)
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
        self.assertEqual(shown.email, "new@example.org")
        self.assertEqual(shown.enabled, False)

        tenant = client.tenants.create("lab", "Experiments")
        role = client.roles.create("tester")
        self.assertEqual(tenant.update(description="More").description, "More")
        self.assertEqual(client.tenants.find(name="lab").id, tenant.id)
        self.assertEqual(client.roles.find(name="tester").id, client.roles.get(role.id).id)

        for place in [tenant, None]:
            client.roles.add_user_role(user, role, place)
            self.assertEqual([held.name for held in client.roles.roles_for_user(user, place)], ["tester"])
            self.assertEqual([member.name for member in tenant.list_users()], ["kc"] if place else [])
            client.roles.remove_user_role(user, role, place)

        self.assertIn("OS-KSADM", [extension.alias for extension in client.extensions.list()])
        client.roles.delete(role)
        tenant.delete()
        client.users.delete(user)
        self.assertNotIn(user.id, [other.id for other in client.users.list()])

    def test_libcloud(self):
        path = f"/v2.0/users/{self.user}/OS-KSADM/credentials/RAX-KSKEY:apiKeyCredentials"
        key = self.admin.call("GET", path)["RAX-KSKEY:apiKeyCredentials"]["apiKey"]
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
                self.assertEqual(sorted(project.name for project in connection.list_projects()), ["Default", "work"])

    def huawei(self, credentials):
        return iam.IamClient.new_builder().with_credentials(credentials).with_endpoints([self.url]).build()

    def test_huawei_sdk_with_keys(self):
        acme = self.admin.create("domain", name="acme")
        user = self.admin.create("user", name="sec", domain_id=acme)
        self.admin.grant("secu_admin", user, f"domains/{acme}")

        admin = self.huawei(IamCredentials().with_x_auth_token(self.admin.token))
        body = iam.CreatePermanentAccessKeyRequestBody(iam.CreateCredentialOption(user))
        key = admin.create_permanent_access_key(iam.CreatePermanentAccessKeyRequest(body)).credential
        permanent = self.huawei(GlobalCredentials(key.access, key.secret, acme))

        identity = iam.TokenAuthIdentity(methods=["token"], token=iam.IdentityToken(duration_seconds=3600))
        body = iam.CreateTemporaryAccessKeyByTokenRequestBody(iam.TokenAuth(identity))
        request = iam.CreateTemporaryAccessKeyByTokenRequest(body=body)
        brief = permanent.create_temporary_access_key_by_token(request).credential
        credentials = GlobalCredentials(brief.access, brief.secret, acme).with_security_token(brief.securitytoken)
        temporary = self.huawei(credentials)

        for name, client in [("Jo 1", permanent), ("Jo-2", temporary)]:
            option = iam.CreateUserOption(name=name, domain_id=acme, description="Köln")
            made = client.create_user(iam.CreateUserRequest(iam.CreateUserRequestBody(option))).user
            found = client.keystone_list_users(iam.KeystoneListUsersRequest(domain_id=acme, enabled=True, name=name))
            self.assertEqual([one.id for one in found.users], [made.id])

            shown = client.show_user_login_protect(iam.ShowUserLoginProtectRequest(made.id))
            self.assertFalse(shown.login_protect.enabled)

            shown = client.show_domain_protect_policy(iam.ShowDomainProtectPolicyRequest(acme))
            self.assertTrue(shown.protect_policy.allow_user.manage_accesskey)

        # Without a domain's id, the SDK asks for it.
        without_domain = self.huawei(GlobalCredentials(key.access, key.secret))
        listed = without_domain.list_permanent_access_keys(iam.ListPermanentAccessKeysRequest())
        self.assertEqual(len(listed.credentials), 1)

        permanent.delete_permanent_access_key(iam.DeletePermanentAccessKeyRequest(key.access))
        for client in [permanent, temporary]:
            with self.assertRaises(ClientRequestException) as refusal:
                client.show_user(iam.ShowUserRequest(user))
            self.assertEqual(refusal.exception.error_code, "IAM.0001")

    def test_huawei_sdk(self):
        client = self.huawei(IamCredentials().with_x_auth_token(self.admin.token))

        option = iam.CreateUserOption(name="IAMUser", domain_id="default", password=PASSWORD, access_mode="default")
        creation = iam.CreateUserRequest(iam.CreateUserRequestBody(option))
        user = client.create_user(creation).user
        self.assertEqual(user.name, "IAMUser")
        self.assertEqual(user.pwd_status, True)
        with self.assertRaises(ClientRequestException) as refusal:
            client.create_user(creation)
        self.assertEqual(refusal.exception.status_code, 409)
        self.assertEqual(refusal.exception.error_code, "1109")

        change = iam.UpdateUserRequestBody(iam.UpdateUserOption(areacode="0049", phone="1701234"))
        client.update_user(iam.UpdateUserRequest(user.id, change))
        self.assertEqual(client.show_user(iam.ShowUserRequest(user.id)).user.phone, "1701234")

        client.keystone_delete_user(iam.KeystoneDeleteUserRequest(user.id))
        self.assertRaises(ClientRequestException, client.show_user, iam.ShowUserRequest(user.id))

        body = iam.KeystoneCreateUserRequestBody(iam.KeystoneCreateUserOption(name="jamesdoe", domain_id="default"))
        self.assertEqual(client.keystone_create_user(iam.KeystoneCreateUserRequest(body)).user.name, "jamesdoe")

    def huawei_login(self, name, user_id="", passcode=""):
        """A client with the token of a user of `initech`, who gives a code too if there is one."""
        anonymous = self.huawei(IamCredentials().with_x_auth_token("none"))
        password = iam.PwdPassword(iam.PwdPasswordUser(iam.PwdPasswordUserDomain("initech"), name, PASSWORD))
        scope = iam.AuthScope(domain=iam.AuthScopeDomain(name="initech"))

        if passcode:
            code = iam.MfaTotp(iam.MfaTotpUser(user_id, passcode))
            auth = iam.MfaAuth(iam.MfaIdentity(["password", "totp"], password, code), scope)
            body = iam.KeystoneCreateUserTokenByPasswordAndMfaRequestBody(auth)
            request = iam.KeystoneCreateUserTokenByPasswordAndMfaRequest(body=body)
            login = anonymous.keystone_create_user_token_by_password_and_mfa(request)
        else:
            auth = iam.PwdAuth(iam.PwdIdentity(["password"], password), scope)
            body = iam.KeystoneCreateUserTokenByPasswordRequestBody(auth)
            request = iam.KeystoneCreateUserTokenByPasswordRequest(body=body)
            login = anonymous.keystone_create_user_token_by_password(request)
        return self.huawei(IamCredentials().with_x_auth_token(login.x_subject_token))

    def assert_refused(self, status, call, *arguments):
        with self.assertRaises(ClientRequestException) as refusal:
            call(*arguments)
        self.assertEqual(refusal.exception.status_code, status)

    def test_huawei_sdk_with_an_authenticator(self):
        initech = self.admin.create("domain", name="initech")
        user = self.admin.create("user", name="pat", domain_id=initech, password=PASSWORD)
        self.admin.grant("member", user, f"domains/{initech}")
        boss = self.admin.create("user", name="boss", domain_id=initech)
        self.admin.grant("secu_admin", boss, f"domains/{initech}")
        key = self.admin.call("POST", "/v3.0/OS-CREDENTIAL/credentials", {"credential": {"user_id": boss}})
        manager = self.huawei(GlobalCredentials(key["credential"]["access"], key["credential"]["secret"], initech))
        own = self.huawei_login("pat")

        creation = iam.CreateMfaDeviceRequest(iam.CreateMfaDeviceReq(iam.CreateMfaDevice("Pat's phone", user)))
        device = own.create_mfa_device(creation).virtual_mfa_device
        serial, seed = device.serial_number, device.base32_string_seed
        self.assertEqual(serial, f"iam:{initech}:mfa/Pat's phone")
        self.assert_refused(409, own.create_mfa_device, creation)

        # Binding with the two earlier codes leaves the current one for the login.
        step = step_with_time_left()
        codes = totp(seed, step - 2), totp(seed, step - 1)
        own.create_binding_device(iam.CreateBindingDeviceRequest(iam.BindMfaDevice(user, serial, *codes)))
        protection = iam.UpdateLoginProjectReq(iam.UpdateLoginProject(enabled=True, verification_method="vmfa"))
        own.update_login_protect(iam.UpdateLoginProtectRequest(user, protection))
        self.assert_refused(401, self.huawei_login, "pat")
        own = self.huawei_login("pat", user, totp(seed, step))

        shown = own.show_user_mfa_device(iam.ShowUserMfaDeviceRequest(user)).virtual_mfa_device
        self.assertEqual(shown.to_dict(), {"user_id": user, "serial_number": serial})
        self.assertEqual(manager.list_user_mfa_devices(iam.ListUserMfaDevicesRequest()).virtual_mfa_devices, [shown])
        [protected] = manager.list_user_login_protects(iam.ListUserLoginProtectsRequest()).login_protects
        self.assertEqual(protected.to_dict(), {"user_id": user, "enabled": True, "verification_method": "vmfa"})
        [quota] = manager.show_domain_quota(iam.ShowDomainQuotaRequest(initech, "user")).quotas.resources
        self.assertEqual((quota.type, quota.used, quota.quota), ("user", 2, 250_000))

        with_used_code = iam.DeleteBindingDeviceRequest(iam.UnbindMfaDevice(user, totp(seed, step), serial))
        deletion = iam.DeleteMfaDeviceRequest(user, serial)
        self.assert_refused(400, own.delete_binding_device, with_used_code)
        self.assert_refused(403, own.delete_mfa_device, deletion)

        manager.delete_binding_device(with_used_code)
        manager.delete_mfa_device(deletion)
        own = self.huawei_login("pat")
        self.assert_refused(404, own.show_user_mfa_device, iam.ShowUserMfaDeviceRequest(user))
