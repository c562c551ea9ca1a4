"""Mail, against aiosmtpd: TLS, logins, outages and replicas."""

import subprocess
import tempfile
import time
import unittest
import warnings
from pathlib import Path
from urllib.parse import parse_qs, quote, urlsplit

from harness import CHEAP_HASHES, Api, Triarch, admin_of, by_password, triarch
from smtp import FROM, LOGIN, MailServer, check_login, tls_context

from outside import make_certificates

WITH_LOGIN = f"{quote(LOGIN.login, safe='')}:{quote(LOGIN.password, safe='')}@127.0.0.1"


class Mail(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        make_certificates(cls.folder)
        cls.tls = tls_context(cls.folder)

    def setUp(self):
        # aiosmtpd uses an old attribute of its own, and leaves its connections open when it is stopped.
        warnings.filterwarnings("ignore", module="aiosmtpd")
        warnings.filterwarnings("ignore", category=ResourceWarning)
        self.smtp = MailServer()
        self.addCleanup(self.smtp.stop)

    def start(self, url_start="smtp://127.0.0.1", authority="ca.pem"):
        settings = self.smtp.settings(url_start) | {"mail.ca_file": authority and str(self.folder / authority)}
        return self.enterContext(triarch(CHEAP_HASHES | settings))

    def welcome(self, server, name="carol", address=""):
        admin = admin_of(server.url)
        user_id = admin.create("user", name=name, email=address or f"{name}@example.org")
        admin.call("POST", f"/v3.0/OS-USER/users/{user_id}/welcome")

    def assert_link_works(self, server, mail, name="carol"):
        (token,) = parse_qs(urlsplit(mail.link).query)["token"]
        body = {"RAX-AUTH:passwordReset": {"password": "Chosen-by-me-1"}}
        Api(server.url, token).call("POST", "/v2.0/users/RAX-AUTH/pwd-reset", body)

        login = {"auth": {"identity": by_password(name, password="Chosen-by-me-1")}}
        self.assertEqual(Api(server.url).call("POST", "/v3/auth/tokens", login)["token"]["user"]["name"], name)

    def assert_waits(self, server, cause):
        """Asserts that the log gives this cause, and that nothing has been sent."""
        deadline = time.monotonic() + 30
        while "mail is waiting" not in (log := (server.folder / "log").read_text()):
            self.assertLess(time.monotonic(), deadline, log)
            time.sleep(0.05)

        self.assertIn(cause, log)
        self.assertNotIn(LOGIN.password.decode(), log)
        self.assertTrue(self.smtp.mails.empty())

    def test_starttls_with_a_login(self):
        for unoffered in "LOGIN", "PLAIN":
            with self.subTest(unoffered=unoffered):
                self.smtp.stop()
                self.smtp = MailServer()
                self.addCleanup(self.smtp.stop)
                demands = {"require_starttls": True, "auth_required": True, "auth_exclude_mechanism": [unoffered]}
                self.smtp.start(tls_context=self.tls, authenticator=check_login, **demands)
                self.welcome(self.start(f"smtp://{WITH_LOGIN}"))

                mail = self.smtp.next_mail()
                self.assertTrue(mail.is_encrypted and mail.has_logged_in)

    def test_tls_from_the_start_with_a_login(self):
        self.smtp.start(ssl_context=self.tls, authenticator=check_login, auth_require_tls=False)
        server = self.start(f"smtps://{WITH_LOGIN}")
        self.welcome(server)

        mail = self.smtp.next_mail()
        self.assertTrue(mail.is_encrypted and mail.has_logged_in)
        self.assert_link_works(server, mail)

    def test_a_mail_is_well_formed_and_its_names_stay_text(self):
        self.smtp.start(enable_SMTPUTF8=True)
        server = self.start()
        name = 'Jörg "<b>" =?utf-8?q?x?= ' + "李" * 200
        self.welcome(server, name, "jörg@example.org")

        mail = self.smtp.next_mail()
        self.assertEqual(mail.recipients, ["jörg@example.org"])
        self.assertEqual(mail.message.defects, [])
        self.assertEqual(mail.message.get_content_type(), "text/plain")
        self.assertEqual(mail.message["From"], FROM)
        self.assertEqual(mail.message["To"].addresses[0].domain, "example.org")
        self.assertIn(name, mail.text)
        self.assert_link_works(server, mail, name)

    def test_a_servers_own_certificate_can_be_the_authority(self):
        request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=mx -addext subjectAltName=IP:127.0.0.1"
        command = f"{request} -keyout own.key -out own.pem".split()
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)
        self.smtp.start(tls_context=tls_context(self.folder, "own.pem", "own.key"))

        self.welcome(self.start(authority="own.pem"))

        self.assertTrue(self.smtp.next_mail().is_encrypted)

    def test_a_wrong_certificate_gets_no_mail_and_no_password(self):
        logins = []

        def note_login(*arguments):
            logins.append(arguments)
            return check_login(*arguments)

        by_name = WITH_LOGIN.replace("127.0.0.1", "localhost")
        for scheme, option in ("smtp", "tls_context"), ("smtps", "ssl_context"):
            self.smtp.stop()
            self.smtp = MailServer()
            self.addCleanup(self.smtp.stop)
            self.smtp.start(authenticator=note_login, auth_require_tls=False, **{option: self.tls})

            for host, authority in (WITH_LOGIN, "other-ca.pem"), (WITH_LOGIN, ""), (by_name, "ca.pem"):
                with self.subTest(scheme=scheme, host=host, authority=authority):
                    server = self.start(f"{scheme}://{host}", authority)
                    self.welcome(server)

                    self.assert_waits(server, "TLS failed: invalid peer certificate")
                    self.assertEqual(logins, [])

    def test_mail_waits_while_the_login_is_refused(self):
        self.smtp.start(tls_context=self.tls, authenticator=check_login, auth_required=True)
        server = self.start("smtp://triarch:wrong@127.0.0.1")
        self.welcome(server)
        self.assert_waits(server, "the login failed")

        server.stop()
        server.settings |= self.smtp.settings(f"smtp://{WITH_LOGIN}")
        server.start()

        self.assert_link_works(server, self.smtp.next_mail())

    def test_mail_outlasts_an_outage(self):
        server = self.start()
        self.welcome(server)
        self.assert_waits(server, "cannot connect")

        self.smtp.start()

        self.assert_link_works(server, self.smtp.next_mail())

    def test_mail_outlasts_a_crash(self):
        server = self.start()
        self.welcome(server)
        server.process.kill()
        server.stop()

        self.smtp.start()
        server.start()

        self.assert_link_works(server, self.smtp.next_mail())

    def test_of_two_replicas_one_sends_each_mail(self):
        first = self.start()
        names = [f"user{number}" for number in range(60)]
        for name in names:
            self.welcome(first, name)

        # After a restart the first replica is no longer pausing for the outage.
        first.stop()
        self.smtp.start(tls_context=self.tls)
        folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        first.start()
        second = Triarch(folder, first.settings, "debug")
        self.addCleanup(second.stop)

        mails = {mail.recipients[0]: mail for mail in (self.smtp.next_mail() for _ in names)}
        self.assertEqual(len(mails), len(names))

        # A mail that had been sent twice would have come with a newer token.
        for name in names:
            self.assert_link_works(second, mails[f"{name}@example.org"], name)
