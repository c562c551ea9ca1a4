"""aiosmtpd on loopback, with what it has been sent."""

import email
import email.policy
import logging
import queue
import re
import ssl
from dataclasses import dataclass
from email.message import EmailMessage
from pathlib import Path
from typing import Any

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session
from harness import free_port

FROM = "Example Cloud <no-reply@example.org>"
LOGIN = LoginPassword(b"triarch@example.org", "p@ss/wörd: 1".encode())

# It logs each handshake that a check makes fail.
logging.getLogger("mail.log").disabled = True


@dataclass
class Received:
    recipients: list[str]
    message: EmailMessage
    is_encrypted: bool
    has_logged_in: bool

    @property
    def text(self) -> str:
        return str(self.message.get_content())

    @property
    def link(self) -> str:
        (link,) = re.findall(r"https?://\S+", self.text)
        return str(link)


def tls_context(folder: Path, certificate: str = "cert.pem", key: str = "key.pem") -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / certificate, folder / key)
    return context


def check_login(server: SMTP, session: Session, envelope: Envelope, mechanism: str, given: Any) -> AuthResult:
    return AuthResult(success=given == LOGIN, handled=False)


class MailServer:
    """It keeps its port when it is stopped and started again."""

    def __init__(self) -> None:
        self.port = free_port()
        self.mails: queue.Queue[Received] = queue.Queue()
        self.controller: Controller | None = None

    def start(self, **options: Any) -> None:
        """`options` are those of aiosmtpd's Controller."""
        self.controller = Controller(self, hostname="127.0.0.1", port=self.port, server_hostname="mx", **options)
        self.controller.start()

    def stop(self) -> None:
        if self.controller:
            self.controller.stop()
            self.controller = None

    def settings(self, start: str = "smtp://127.0.0.1") -> dict[str, str]:
        return {"mail.smtp_url": f"{start}:{self.port}", "mail.from": FROM}

    def next_mail(self) -> Received:
        return self.mails.get(timeout=60)

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        message = email.message_from_bytes(envelope.original_content or b"", policy=email.policy.default)
        is_encrypted = bool(server.transport and server.transport.get_extra_info("ssl_object"))

        self.mails.put(Received(envelope.rcpt_tos, message, is_encrypted, bool(session.authenticated)))
        return "250 OK"
