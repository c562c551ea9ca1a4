"""Holds the import's table of options to the real Keystone, and imports sites as four deployment tools shape them.

`test_import.py` runs these too. Each site's files are in `sites/`, and all share one database.
"""

import hashlib
import json
import re
import shutil
import subprocess
import tempfile
import tomllib
import unittest
from importlib.metadata import entry_points
from pathlib import Path

from harness import (
    CHEAP_HASHES,
    ROOT,
    TARGET,
    Api,
    Triarch,
    admin_of,
    by_password,
    clean_environment,
    free_port,
    variables,
)
from keystone_site import DATABASE_PASSWORD, keystone_on, login, run

TABLE = tomllib.loads((ROOT / "src/import/conf/options.toml").read_text())
# Those of Keystone's own sample file.
NAMESPACES = "keystone oslo.cache oslo.db oslo.log oslo.messaging oslo.middleware oslo.policy osprofiler".split()
SECRETS = [DATABASE_PASSWORD, "word-9", "Broker-pw-7", "Bind-pw-7", "Profiler-pw-7"]
CORP, SERVICE_DOMAIN, SERVICE_PROJECT = "c" * 32, "d" * 32, "e" * 32
DEVS = hashlib.sha256(f"{CORP}groupdevs".encode()).hexdigest()


def keystones_options():
    """Each option, by its section and its key."""
    options = {}
    for namespace in NAMESPACES:
        for group, members in entry_points(group="oslo.config.opts")[namespace].load()():
            section = getattr(group, "name", group) or "DEFAULT"
            options |= {(section, option.dest): option for option in members}

    return options


def as_written(value):
    """As keystone.conf would have it."""
    if isinstance(value, list):
        return ",".join(value)
    return "" if value is None or value == {} else str(value)


def spelled_out_in(row):
    return [(section, key) for section, keys in row["options"].items() for key in keys if "*" not in section + key]


def make_certificates(folder):
    """An authority, and a certificate of it for 127.0.0.1 alone, named as in a Kubernetes secret."""
    new = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
    run(*new, "-subj", "/CN=authority", "-keyout", folder / "ca.key", "-out", folder / "ca.crt")

    signed = ["-CA", folder / "ca.crt", "-CAkey", folder / "ca.key", "-subj", "/CN=database"]
    extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    run(*new, *signed, *extensions, "-keyout", folder / "tls.key", "-out", folder / "tls.crt")


class Sites(unittest.TestCase):
    maxDiff = None

    @classmethod
    def setUpClass(cls):
        cls.certificates = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        make_certificates(cls.certificates)

        files = {"ca": "ca.crt", "cert": "tls.crt", "key": "tls.key"}
        tls = [f"--ssl-{flag}={cls.certificates / name}" for flag, name in files.items()]
        cls.keystone = cls.enterClassContext(keystone_on("mariadb", tls))
        cls.database_url = cls.keystone.connection.partition("?")[0]
        cls.options = keystones_options()

        cls.keystone.sql(f"""
            insert into project (id, name, enabled, domain_id, is_domain, extra) values
                ('{CORP}', 'corp', true, '<<keystone.domain.root>>', true, '{{}}'),
                ('{SERVICE_DOMAIN}', 'service', true, '<<keystone.domain.root>>', true, '{{}}'),
                ('{SERVICE_PROJECT}', 'service', true, '{SERVICE_DOMAIN}', false, '{{}}');
            insert into id_mapping values ('{DEVS}', '{CORP}', 'devs', 'group');
            insert into assignment select 'GroupDomain', '{DEVS}', '{CORP}', id, false from role where name = 'reader';
            insert into assignment select 'UserProject', user_id, '{SERVICE_PROJECT}', role.id, false
                from local_user, role where role.name = 'admin';
            insert into assignment select 'UserDomain', user_id, '{SERVICE_DOMAIN}', role.id, false
                from local_user, role where role.name = 'admin';
            update endpoint set url = 'https://cloud.example:5000/v3';
            update endpoint set url = 'https://cloud.example:35357/v3' where interface = 'admin'""")

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="triarch-")))
        self.etc = self.folder / "etc"
        self.settings = CHEAP_HASHES | {"data_dir": str(self.folder / "data")}

    def lay_out(self, tool):
        """Puts a tool's files where a container's host would have them, which is not in /etc/keystone."""
        shutil.copytree(Path(__file__).parent / "sites" / tool, self.etc)
        for config in self.etc.rglob("*.conf"):
            text = config.read_text().replace("DATABASE_URL", self.database_url)
            config.write_text(text.replace("LDAP_URL", f"ldap://127.0.0.1:{free_port()}"))

    def configure(self, text):
        """Writes a keystone.conf of `text`, and then of what the import cannot do without."""
        self.etc.mkdir(exist_ok=True)
        (self.etc / "keystone.conf").write_text(f"{text}\n[database]\nconnection = {self.database_url}")

    def run_import(self, *flags, paths=None, status=0):
        """Nothing of this host's /etc/keystone is read: unless `paths` says otherwise, that is an empty folder."""
        (self.folder / "empty").mkdir(exist_ok=True)
        usual = {
            "/etc/keystone": self.folder / "empty",
            "/etc/keystone/fernet-keys": self.keystone.folder / "fernet-keys",
        }
        mappings = [f"--keystone-path={path}={here}" for path, here in (usual | (paths or {})).items()]

        command = [TARGET / "debug/triarch", "import", "keystone", "--keystone-config", self.etc / "keystone.conf"]
        environment = clean_environment() | variables(self.settings)
        result = subprocess.run([*command, *mappings, *flags], env=environment, text=True, capture_output=True)

        self.assertEqual(result.returncode, status, result.stderr)
        for secret in SECRETS:
            self.assertNotIn(secret, result.stdout + result.stderr)
        return result

    def assert_warns(self, output, *expected):
        """Each of `expected` is in one warning, and there are no others but those of the shared database."""
        warnings = re.findall(r"^# Warning: (.*)", output, re.MULTILINE)
        expected = ["port 5000 and 35357", *expected]

        self.assertEqual([words for words in expected if not any(words in text for text in warnings)], [])
        self.assertEqual([text for text in warnings if not any(words in text for words in expected)], [])

    def start(self, output):
        """Starts Triarch on what the import printed. A broker's URL is a comment there, so none is called."""
        self.assertNotIn("transport_url", tomllib.loads(output).get("notifications", {}))
        (self.folder / "triarch.toml").write_text(output)

        server = Triarch(self.folder, self.settings | {"config": str(self.folder / "triarch.toml")}, "debug")
        self.addCleanup(server.stop)
        return server

    def test_the_table_has_every_option_and_every_deprecated_name(self):
        names = set(self.options)
        for (section, key), option in self.options.items():
            names |= {(old.group or section, (old.name or key).replace("-", "_")) for old in option.deprecated_opts}

        self.assertGreater(len(names), 400)
        lines = [f"[{section}]\n{key} =" for section, key in names]
        self.configure("\n".join([*lines, "[token]\nexpiration = 60", "[DEFAULT]\nmax_project_tree_depth = 5"]))

        self.assert_warns(self.run_import("--dry-run").stdout)

    def test_the_tables_defaults_are_keystones(self):
        defaults = {(section, key): value for section, keys in TABLE["carried"].items() for key, value in keys.items()}
        for row in TABLE["named"]:
            defaults |= dict.fromkeys(spelled_out_in(row), row.get("default"))

        for name in defaults.keys() & self.options.keys():
            with self.subTest(name):
                self.assertEqual(as_written(defaults[name] or None), as_written(self.options[name].default or None))

    def test_no_option_is_in_two_rows_and_the_deprecated_names_lead_to_the_right_one(self):
        names = [(section, key) for section, keys in TABLE["carried"].items() for key in keys]
        names += [name for row in TABLE["named"] for name in spelled_out_in(row)]
        for section, key in names:
            option = self.options.get((section, key))
            for old in option.deprecated_opts if option else []:
                former = {f"{section}.{key}", *TABLE["former_names"].get(section, {}).get(key, [])}
                self.assertIn(f"{old.group or section}.{(old.name or key).replace('-', '_')}", former)

        names += [name for row in TABLE["harmless"] for name in spelled_out_in(row)]
        self.assertEqual([name for name in names if names.count(name) > 1], [])

    def test_each_option_that_matters_is_named_once_it_is_changed(self):
        lines = ["[cors]\nallowed_origin = https://cloud.example"]
        expected = []
        for row in TABLE["named"]:
            default = row.get("default")
            value = not default if isinstance(default, bool) and "alike" not in row else "7"
            for section, key in spelled_out_in(row):
                if section != "ldap":
                    lines.append(f"[{section}]\n{key} = {value}")
                    expected.append(f"[{section}] {key} is set. {row['effect']}")

        self.configure("\n".join(lines))
        self.assert_warns(self.run_import("--dry-run").stdout, *expected)

    def test_a_domain_takes_every_ldap_option(self):
        lines = [f"{key} = {as_written(o.default)}" for (section, key), o in self.options.items() if section == "ldap"]
        self.configure("[identity]\ndomain_specific_drivers_enabled = true\ndomain_config_dir = .")
        (self.etc / "keystone.corp.conf").write_text("\n".join(["[identity]\ndriver = ldap\n[ldap]", *lines]))

        output = self.run_import("--dry-run").stdout

        self.assert_warns(output)
        self.assertNotIn("is left out, since", output)

    def test_kolla_from_its_host(self):
        self.lay_out("kolla")
        common = ["enable_proxy_headers_parsing", "holds a password", "allow_credentials"]
        authority = {"/etc/pki/tls/certs/ca-bundle.crt": self.certificates / "ca.crt"}

        unseen = self.run_import("--dry-run", paths={"/etc/pki": self.certificates}).stdout
        self.assert_warns(unseen, *common, f"--keystone-path /etc/keystone={self.etc}", "needs its ssl_ca_file")
        self.assertNotIn("nothing needs doing", unseen)

        output = self.run_import(paths={"/etc/keystone": self.etc} | authority).stdout
        self.assert_warns(output, *common, "policy.yaml. Triarch goes on reading", "ca.crt. Triarch goes on reading")
        self.assertIn(f"rabbit_quorum_queue=true&ssl=true&ssl_ca_file={self.certificates}/ca.crt", output)
        self.assertEqual(tomllib.loads(output)["notifications"]["topics"], ["notifications", "barbican_notifications"])

        grants = admin_of(self.start(output).url).call("GET", f"/v3/role_assignments?group.id={DEVS}")
        self.assertEqual(len(grants["role_assignments"]), 1)

    def test_juju_on_an_old_release_and_its_rules_in_their_new_spelling(self):
        self.lay_out("juju")
        self.keystone.sql("update alembic_version set version_num = '47147121' where version_num = '742c857f1dfb'")
        self.addCleanup(
            self.keystone.sql, "update alembic_version set version_num = '742c857f1dfb' where version_num = '47147121'"
        )

        output = self.run_import(paths={"/etc/keystone/db-client.ca": self.certificates / "ca.crt"}).stdout

        rules = ["list_users", "create_user", "create_group", "create_project", "list_role_assignments"]
        self.assert_warns(
            output,
            *[f"The policy rule identity:{rule} reads" for rule in rules],
            f"on the domain {SERVICE_DOMAIN}",
            "enforce_new_defaults",
            "enable_proxy_headers_parsing",
            "domain_config_dir",
            "driver has log",
        )

        policy = self.etc / "policy.json"
        new_rules = json.loads("{" + ",".join(re.findall(r"Write it so: (.*)", output)) + "}")
        policy.write_text(json.dumps(json.loads(policy.read_text()) | new_rules))
        url = self.start(output).url

        scope = {"domain": {"id": SERVICE_DOMAIN}}
        token, _ = Api(url).send("POST", "/v3/auth/tokens", login(by_password("admin"), scope))
        owner = Api(url, token)
        owner.create("user", name="ada", domain_id=SERVICE_DOMAIN, password="Secret[1")
        owner.call("GET", f"/v3/users?domain_id={SERVICE_DOMAIN}")
        owner.call("GET", f"/v3/role_assignments?scope.domain.id={SERVICE_DOMAIN}")
        for kind in "group", "project":
            owner.create(kind, name="own", domain_id=SERVICE_DOMAIN)
            self.assertRaisesRegex(RuntimeError, "403", owner.create, kind, name="other", domain_id="default")

        weak = {"name": "bob", "domain_id": SERVICE_DOMAIN, "password": "Secret11"}
        self.assertRaisesRegex(RuntimeError, "a digit and a sign", owner.create, "user", **weak)
        self.assertRaisesRegex(RuntimeError, "403", owner.call, "GET", f"/v3/domains/{CORP}?domain_id={SERVICE_DOMAIN}")

    def test_sunbeam(self):
        self.lay_out("sunbeam")

        output = self.run_import().stdout

        self.assert_warns(output, "enable_proxy_headers_parsing", "holds a password", "domain_config_dir")
        self.assertIn("rabbit://keystone:PASSWORD@rabbitmq.example:5672/openstack?rabbit_quorum_queue=True", output)
        admin_of(self.start(output).url)

    def test_openstack_ansible(self):
        self.lay_out("openstack-ansible")
        authority = "/etc/ssl/certs/galera-ca.pem"

        untrusted = self.run_import("--dry-run", paths={authority: "/dev/null"}, status=1)
        self.assertIn("certificate", untrusted.stderr)

        output = self.run_import(paths={authority: self.certificates / "ca.crt"}).stdout
        self.assert_warns(output, "signs no SAML", "holds a password", "takes any certificate")
        admin_of(self.start(output).url)

    def test_helm_from_a_copy_of_its_pods_files(self):
        self.lay_out("helm")
        paths = {"/etc/keystone": self.etc, "/etc/mysql/certs": self.certificates}

        output = self.run_import(paths=paths | {"/etc/rabbitmq/certs": self.certificates}).stdout

        expected = ["enable_proxy_headers_parsing", "holds a password", "domain_config_dir", "goes on reading"]
        self.assert_warns(output, *expected)
        self.assertEqual(tomllib.loads(output)["policy"]["service_domains"], ["default", SERVICE_DOMAIN])
        admin_of(self.start(output).url)

    def test_what_would_not_start_is_refused_and_nothing_is_written(self):
        self.configure("[oslo_policy]\npolicy_file = own.yaml")
        (self.etc / "own.yaml").write_text('"identity:list_users": "role:a and ("')

        for flags in ["--dry-run"], []:
            self.assertIn("own.yaml", self.run_import(*flags, status=1).stderr)

        (self.etc / "own.yaml").write_text("{}")
        self.run_import()
