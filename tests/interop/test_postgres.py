"""Real PostgreSQL servers: TLS, sockets, standbys, PgBouncer, and the manual's restore recipe."""

import os
import re
import shutil
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from unittest import mock

from harness import CHEAP_HASHES, ROOT, Triarch, admin_of, free_port, psql, serving
from postgres import OWNER, cluster


class Postgres(unittest.TestCase):
    def setUp(self):
        self.primary = self.enterContext(cluster())

    def triarch(self, url, **settings):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        server = Triarch(folder, CHEAP_HASHES | {"database_url": url} | settings, "debug")
        self.addCleanup(server.stop)
        return server

    def certificate(self, name, *options):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        command = ["openssl", "req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", *files]
        subprocess.run([*command, *options], cwd=self.primary.folder, user=OWNER, check=True, capture_output=True)
        return self.primary.folder / f"{name}.crt"

    def test_a_url_connects_exactly_if_psql_would(self):
        authority = self.certificate("ca", "-subj", "/CN=ca")
        stranger = self.certificate("other", "-subj", "/CN=other")
        leaf = ["-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=DNS:localhost"]
        signed = self.certificate("signed", "-subj", "/CN=db", "-CA", "ca.crt", "-CAkey", "ca.key", *leaf)
        self_signed = self.certificate("own", "-subj", "/O=x/CN=localhost")

        # The system's authorities must not count beside sslrootcert.
        self.enterContext(mock.patch.dict(os.environ, SSL_CERT_FILE=str(authority)))
        for shown, right in [(signed, authority), (self_signed, self_signed)]:
            self.primary.start("ssl=on", f"ssl_cert_file={shown}", f"ssl_key_file={shown.with_suffix('.key')}")
            for host, mode, roots, connects in [
                ("localhost", "verify-full", right, True),
                ("127.0.0.1", "verify-full", right, False),
                ("127.0.0.1", "verify-ca", right, True),
                ("127.0.0.1", "require", right, True),
                ("localhost", "require", stranger, False),
                ("localhost", "verify-full", stranger, False),
            ]:
                url = f"postgres://postgres@{host}:{self.primary.port}/postgres?sslmode={mode}&sslrootcert={roots}"
                with self.subTest(url):
                    by_psql = subprocess.run(["psql", url, "-c", ""], capture_output=True)
                    self.assertEqual(by_psql.returncode == 0, connects)

                    if connects:
                        admin_of(self.triarch(url).url).send("GET", "/v3/users")
                    else:
                        self.assertRaisesRegex(RuntimeError, "sslrootcert", self.triarch, url)

            self.primary.control("stop", "--mode", "immediate")

    def test_it_follows_a_failover_and_a_standby_vouches_for_nothing(self):
        self.primary.start()
        standby = self.enterContext(cluster(self.primary))
        standby.start()
        psql(self.primary.url, "ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf()")

        both = f"postgres://postgres@127.0.0.1:{standby.port},127.0.0.1:{self.primary.port}/postgres"
        admin = admin_of(self.triarch(both).url)
        user = admin.create("user", name="pat")
        self.assertRaisesRegex(RuntimeError, "standby", self.triarch, standby.url)

        self.primary.control("stop", "--mode", "immediate")
        self.assertRaisesRegex(RuntimeError, "503", admin.send, "GET", "/v3/auth/tokens", subject=admin.token)

        standby.control("promote")
        admin.send("DELETE", f"/v3/users/{user}")

        psql(standby.url, "ALTER SYSTEM SET default_transaction_read_only = on; SELECT pg_reload_conf()")
        while psql(standby.url, "SHOW transaction_read_only") == "off":
            time.sleep(0.05)
        self.assertRaisesRegex(RuntimeError, "503", admin.send, "GET", "/v3/auth/tokens", subject=admin.token)

    def test_pgbouncer_needs_no_setting_for_it(self):
        self.primary.start()
        port = free_port()
        folder = self.primary.folder
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={self.primary.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nauth_type = any\nunix_socket_dir =\n"
        )
        program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
        self.enterContext(serving([program, "pgbouncer.ini"], port, folder, user=OWNER))

        server = self.triarch(f"postgres://postgres@127.0.0.1:{port}/postgres")

        self.assertTrue(admin_of(server.url).create("user", name="pat"))

    def test_the_manuals_restore_recipe(self):
        self.primary.start()
        psql(self.primary.url, "CREATE ROLE triarch LOGIN; CREATE DATABASE triarch OWNER triarch")
        url = f"postgres://triarch@/DATABASE?host={self.primary.folder}&port={self.primary.port}"
        original = self.triarch(url.replace("DATABASE", "triarch"))
        user = admin_of(original.url).create("user", name="pat")

        recipe = re.search(r"# PostgreSQL.*?\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.DOTALL)[1]
        place = {"PGHOST": str(self.primary.folder), "PGPORT": str(self.primary.port), "PGUSER": "postgres"}
        subprocess.run(["bash", "-euc", recipe], env=os.environ | place, cwd=self.primary.folder, check=True)

        restored = self.triarch(url.replace("DATABASE", "restored"))
        admin_of(restored.url).send("DELETE", f"/v3/users/{user}")
