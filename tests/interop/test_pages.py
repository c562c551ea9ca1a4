"""The whole way from a mail to a login, in Chromium with scripts off.

With TRIARCH_TEST_SCREENSHOTS set to a folder, it saves each page there: light and dark, wide and on a phone.
"""

import io
import os
import shutil
import time
import unittest

import pyotp
import zxingcpp
from harness import CHEAP_HASHES, Api, admin_of, by_password, triarch
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from smtp import MailServer

SCREENS = {"wide": {"width": 900, "height": 760}, "phone": {"width": 320, "height": 640}}
CHOSEN = "Sëven green kites"


class Pages(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.smtp = MailServer()
        cls.smtp.start()
        cls.addClassCleanup(cls.smtp.stop)
        cls.url = cls.enterClassContext(triarch(CHEAP_HASHES | cls.smtp.settings())).url

        cls.admin = admin_of(cls.url)
        cls.domain = cls.admin.create("domain", name="acme")
        policy = {"minimum_password_length": 12, "password_char_combination": 2}
        cls.admin.call(
            "PUT", f"/v3.0/OS-SECURITYPOLICY/domains/{cls.domain}/password-policy", {"password_policy": policy}
        )

        chromium = cls.enterClassContext(sync_playwright()).chromium
        cls.browser = chromium.launch(executable_path=shutil.which("chromium"))

    def setUp(self):
        context = self.enterContext(self.browser.new_context(java_script_enabled=False, device_scale_factor=2))
        self.page = context.new_page()
        self.requests = []
        self.page.on("request", lambda request: self.requests.append(request))

    def tearDown(self):
        for request in self.requests:
            self.assertTrue(request.url.startswith(f"{self.url}/account/"), request.url)
            self.assertTrue(request.is_navigation_request(), request.url)
            self.assertFalse(request.headers.get("referer"))

    def add_user(self, name, **fields):
        return self.admin.create("user", name=name, domain_id=self.domain, email=f"{name}@example.org", **fields)

    def open_welcome(self, user_id):
        self.admin.call("POST", f"/v3.0/OS-USER/users/{user_id}/welcome")
        link = self.smtp.next_mail().link
        self.page.goto(link)
        return link

    def look_at(self, name, heading):
        """Checks the page's heading, and that it is styled and fits each screen."""
        expect(self.page.get_by_role("heading", level=1)).to_have_text(heading)

        for screen, size in SCREENS.items():
            self.page.set_viewport_size(size)
            for scheme in "light", "dark":
                self.page.emulate_media(color_scheme=scheme)
                picture = Image.open(io.BytesIO(self.page.screenshot(full_page=True)))
                if folder := os.environ.get("TRIARCH_TEST_SCREENSHOTS"):
                    picture.save(f"{folder}/{name}-{screen}-{scheme}.png")

                self.assertEqual(picture.width, 2 * size["width"])
                self.assertEqual(picture.convert("L").getpixel((1, 1)) < 128, scheme == "dark")
                self.assertLessEqual(self.page.locator("main").bounding_box()["width"], 480)

    def choose(self, password, repeated=""):
        self.page.get_by_label("New password").fill(password)
        self.page.get_by_label("Repeat the password").fill(repeated or password)
        self.page.get_by_role("button", name="Set password").click()

    def assert_refused(self, label, words):
        field = self.page.get_by_label(label)
        expect(self.page.get_by_role("alert")).to_contain_text(words)
        expect(field).to_be_focused()
        expect(field).to_have_attribute("aria-invalid", "true")

    def assert_logs_in(self, name, identity):
        answer = Api(self.url).call("POST", "/v3/auth/tokens", {"auth": {"identity": identity}})
        self.assertEqual(answer["token"]["user"]["name"], name)
        self.assertEqual(self.smtp.next_mail().message["Subject"], "Your password has been set")

    def test_from_a_welcome_to_a_login(self):
        link = self.open_welcome(self.add_user("carol"))
        self.look_at("welcome", "Welcome")
        expect(self.page.get_by_role("listitem").first).to_have_text("At least 12 characters")

        self.choose("Too-short-1")
        self.assert_refused("New password", "at least 12 characters")
        self.look_at("refused", "Welcome")
        self.choose(CHOSEN, repeated="something else")
        self.assert_refused("Repeat the password", "not the same")

        self.choose(CHOSEN)
        self.look_at("done", "Your password is set")
        self.assertNotIn("token", self.page.url)
        self.assert_logs_in("carol", by_password("carol", self.domain, CHOSEN))

        self.page.goto(link)
        self.look_at("ended", "This link no longer works")
        self.page.get_by_role("link", name="Ask for a new link").click()
        expect(self.page).to_have_title("Forgot your password?")

    def test_from_a_forgotten_password_to_a_login(self):
        self.add_user("dave", password="Long-forgotten-1")
        self.page.goto(f"{self.url}/account/forgot")
        self.look_at("forgot", "Forgot your password?")

        self.page.get_by_label("Account").fill("Acme")
        self.page.get_by_label("User name").fill("dave")
        self.page.keyboard.press("Enter")
        self.look_at("asked", "Check your mail")

        self.page.goto(self.smtp.next_mail().link)
        self.look_at("reset", "Choose a new password")
        self.choose(CHOSEN)
        expect(self.page).to_have_title("Your password is set")
        self.assert_logs_in("dave", by_password("dave", self.domain, CHOSEN))

    def scan(self):
        picture = Image.open(io.BytesIO(self.page.get_by_role("img", name="QR code").screenshot()))
        (barcode,) = zxingcpp.read_barcodes(picture)
        return pyotp.parse_uri(barcode.text)

    def test_from_a_welcome_to_a_login_with_a_scanned_authenticator(self):
        user_id = self.add_user("erin", options={"multi_factor_auth_rules": [["password", "totp"]]})
        self.open_welcome(user_id)
        self.look_at("authenticator", "Welcome")
        app = self.scan()
        self.assertEqual((app.issuer, app.name), ("acme", "erin"))
        self.assertEqual(self.page.locator("code").text_content().replace(" ", ""), app.secret)

        self.page.get_by_label("Code from the app").fill(app.at(0))
        self.choose(CHOSEN)
        self.assert_refused("Code from the app", "did not match")
        self.look_at("wrong-code", "Welcome")
        self.assertEqual(self.scan().secret, app.secret)

        # A code works once. The last step's is still taken, which leaves this step's for the login.
        while time.time() % 30 > 25:
            time.sleep(0.1)
        self.page.get_by_label("Code from the app").fill(app.at(int(time.time()) - 30))
        self.choose(CHOSEN)
        expect(self.page).to_have_title("Your password is set")

        totp = {"methods": ["password", "totp"], "totp": {"user": {"id": user_id, "passcode": app.now()}}}
        self.assert_logs_in("erin", by_password("erin", self.domain, CHOSEN) | totp)
