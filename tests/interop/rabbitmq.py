"""A scratch RabbitMQ, which a check may stop and start."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from harness import free_port, serving

# The programs on the PATH are wrappers for the machine's own node.
PROGRAMS = Path("/usr/lib/rabbitmq/bin")


class Broker:
    def __init__(self, folder: Path, epmd_port: int) -> None:
        self.port = free_port()
        self.tls_port = free_port()
        self.folder = folder
        self.running = ExitStack()
        self.url = f"rabbit://guest:guest@127.0.0.1:{self.port}/"
        self.certificate = folder / "broker.crt"

        request = "openssl req -x509 -nodes -newkey rsa:2048 -keyout broker.key -out broker.crt -subj /CN=localhost"
        subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)

        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            f"listeners.ssl.1 = 127.0.0.1:{self.tls_port}\n"
            f"ssl_options.certfile = {self.certificate}\n"
            f"ssl_options.keyfile = {folder}/broker.key\n"
            "ssl_options.verify = verify_none\n"
        )

        files = {
            "CONFIG_FILE": "rabbitmq.conf",
            "MNESIA_BASE": "data",
            "LOG_BASE": "log",
            "CONF_ENV_FILE": "none",
            "ENABLED_PLUGINS_FILE": "plugins",
            "ADVANCED_CONFIG_FILE": "none.config",
        }
        self.environment = {f"RABBITMQ_{name}": str(folder / file) for name, file in files.items()} | {
            "HOME": str(folder),
            "PATH": os.environ["PATH"],
            "ERL_EPMD_PORT": str(epmd_port),
            "RABBITMQ_NODENAME": "check@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
        }

    def start(self) -> None:
        command = [str(PROGRAMS / "rabbitmq-server")]
        self.running.enter_context(serving(command, self.tls_port, self.folder, env=self.environment))

    def control(self, *arguments: str) -> None:
        command = [str(PROGRAMS / "rabbitmqctl"), *arguments]
        subprocess.run(command, env=self.environment, check=True, capture_output=True)

    def keep_only(self, messages: int) -> None:
        """Caps the length of every queue, so that one which nobody reads does not fill the memory."""
        self.control("set_policy", "short", ".", f'{{"max-length": {messages}}}', "--apply-to", "queues")

    def stop(self) -> None:
        self.running.close()


@contextmanager
def broker() -> Iterator[Broker]:
    with tempfile.TemporaryDirectory(prefix="triarch-") as folder:
        port = free_port()
        with serving(["epmd", "-address", "127.0.0.1", "-port", str(port)], port, Path(folder)):
            own = Broker(Path(folder), port)
            with own.running:
                own.start()
                yield own
