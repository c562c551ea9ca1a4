"""A real OpenLDAP and a real OpenID provider, with invented people."""

import base64
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness import free_port, serving

BASE = "dc=example,dc=org"
OID = "1.3.6.1.4.1.32473"
SYNTAX = "1.3.6.1.4.1.1466.115.121.1"
# Like Active Directory, it answers "success" to a bind with a name and no password, and sends 500 entries at a time.
SLAPD = f"""\
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
include /etc/ldap/schema/inetorgperson.schema
attributetype ( {OID}.1 NAME 'enabled' EQUALITY booleanMatch SYNTAX {SYNTAX}.7 SINGLE-VALUE )
attributetype ( {OID}.2 NAME 'nsAccountLock' EQUALITY booleanMatch SYNTAX {SYNTAX}.7 SINGLE-VALUE )
attributetype ( {OID}.3 NAME 'userAccountControl' EQUALITY integerMatch SYNTAX {SYNTAX}.27 SINGLE-VALUE )
objectclass ( {OID}.4 NAME 'switches' AUXILIARY MAY ( enabled $ nsAccountLock $ userAccountControl ) )
modulepath /usr/lib/ldap
moduleload back_mdb
TLSCertificateFile cert.pem
TLSCertificateKeyFile key.pem
allow bind_anon_dn
sizelimit size.soft=500 size.hard=500 size.pr=500 size.prtotal=unlimited
database mdb
directory data
maxsize 200000000
dbnosync
suffix {BASE}
rootdn cn=root,{BASE}
rootpw Root-pw-41
index objectClass,uid,cn,member,memberUid eq
access to attrs=userPassword by anonymous auth
access to * by dn.exact=cn=reader,{BASE} read by anonymous auth
"""


def entry(rdn: str, **attributes: str | list[str]) -> str:
    """An entry in LDIF. Every value is in base64, so that none needs escaping."""
    dn = f"{rdn},{BASE}".lstrip(",")

    lines = []
    for name, values in ({"dn": dn} | attributes).items():
        for value in [values] if isinstance(values, str) else values:
            lines.append(f"{name}:: {base64.b64encode(value.encode()).decode()}\n")

    return "".join(lines) + "\n"


def person(uid: str, cn: str, rdn: str = "", ou: str = "ou=people", on: bool = True, **more: str) -> str:
    """Its password is Ldap-UID-1. `on` is written as Keystone, 389 Directory Server and Active Directory would."""
    more |= {
        "enabled": str(on).upper(),
        "nsAccountLock": str(not on).upper(),
        "userAccountControl": "512" if on else "514",
        "userPassword": f"Ldap-{uid}-1",
    }
    classes = ["inetOrgPerson", "switches"]
    return entry(f"{rdn or 'uid=' + uid},{ou}", objectClass=classes, uid=uid, cn=cn, sn=cn.split()[-1], **more)


def group(cn: str, *members: str, ou: str = "ou=groups") -> str:
    return entry(f"cn={cn},{ou}", objectClass="groupOfNames", cn=cn, member=[f"{rdn},{BASE}" for rdn in members])


def entries(crowd: int) -> Iterator[str]:
    yield entry("", objectClass=["dcObject", "organization"], dc="example", o="Example")
    yield entry("cn=reader", objectClass="person", cn="reader", sn="reader", userPassword="Reader-pw-41")
    for ou in ("people", "groups", "posix", "crowd"):
        yield entry(f"ou={ou}", objectClass="organizationalUnit", ou=ou)

    yield entry("ou=remote,ou=people", objectClass="organizationalUnit", ou="remote")

    yield person("alice", "Alice Archer", mail="alice@example.org", employeeType="cloud")
    yield person("bob", "Bob Baker", employeeType="cloud")
    yield person("carol", "Carol Cole", on=False)
    yield person("zoë", "Zoë Müller")
    yield person("st*r(1)", "Star Bracket")
    yield person("jdoe", "Doe, Jane", rdn=r"cn=Doe\, Jane")
    yield person("dave", "Dave Deep", ou="ou=remote,ou=people")
    yield from (person(f"user{n:05}", f"User {n:05}", ou="ou=crowd") for n in range(crowd))

    alice = "uid=alice,ou=people"
    jane = r"cn=Doe\, Jane,ou=people"
    yield group("devs", alice, jane, "uid=zoë,ou=people")
    yield group("staff", "cn=devs,ou=groups", "uid=bob,ou=people", "uid=gone,ou=people")
    yield group("enabled_users", alice, jane, ou="ou=people")
    yield entry("cn=wheel,ou=posix", objectClass="posixGroup", cn="wheel", gidNumber="1", memberUid=["alice", "gone"])


@dataclass
class Directory:
    url: str
    tls_url: str
    folder: Path
    process: subprocess.Popen[bytes]

    def config(self, **options: object) -> dict[str, object]:
        """The body of a domain's configuration."""
        usual: dict[str, object] = {
            "url": self.url,
            "user": f"cn=reader,{BASE}",
            "password": "Reader-pw-41",
            "user_tree_dn": f"ou=people,{BASE}",
            "user_id_attribute": "uid",
            "user_name_attribute": "uid",
            "group_tree_dn": f"ou=groups,{BASE}",
            "group_name_attribute": "cn",
        }
        return {"config": {"identity": {"driver": "ldap"}, "ldap": usual | options}}

    def change(self, ldif: str) -> None:
        command = ["ldapmodify", "-a", "-xH", self.url, "-D", f"cn=root,{BASE}", "-w", "Root-pw-41"]
        subprocess.run(command, input=ldif, text=True, check=True, stdout=subprocess.DEVNULL)


def make_certificates(folder: Path) -> None:
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj"
    for arguments in (
        "/CN=ca -keyout ca.key -out ca.pem",
        "/CN=other -keyout other-ca.key -out other-ca.pem",
        "/CN=127.0.0.1 -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key"
        " -addext subjectAltName=IP:127.0.0.1,IP:::1 -addext basicConstraints=CA:FALSE",
    ):
        subprocess.run(f"{request} {arguments}".split(), cwd=folder, check=True, capture_output=True)

    # Without extensions this makes version 1 of X.509, up to OpenSSL 3.1.
    for command in (
        "openssl req -new -key key.pem -subj /CN=127.0.0.1 -out request.pem",
        "openssl x509 -req -in request.pem -CA ca.pem -CAkey ca.key -set_serial 2 -out version-1.pem",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


@contextmanager
def directory(crowd: int = 0, tls_host: str = "127.0.0.1", certificate: str = "cert.pem") -> Iterator[Directory]:
    """Runs slapd. In its folder, ca.pem has signed its certificate, and other-ca.pem has not."""
    with tempfile.TemporaryDirectory(prefix="triarch-") as name:
        folder = Path(name)
        port = free_port()
        url = f"ldap://127.0.0.1:{port}"
        tls_url = f"ldaps://{tls_host}:{free_port()}"

        make_certificates(folder)
        (folder / "data").mkdir()
        (folder / "slapd.conf").write_text(SLAPD.replace("cert.pem", certificate))
        fill = ["/usr/sbin/slapadd", "-q", "-f", "slapd.conf"]
        subprocess.run(fill, input="".join(entries(crowd)), text=True, cwd=folder, check=True)

        command = ["/usr/sbin/slapd", "-d", "0", "-f", "slapd.conf", "-h", f"{url} {tls_url}"]
        with serving(command, port, folder) as process:
            yield Directory(url, tls_url, folder, process)


@contextmanager
def provider() -> Iterator[str]:
    """Runs the OpenID provider, and gives its origin. provider/provider.mjs has the people and the clients."""
    folder = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "triarch", "provider")
    shutil.copytree(Path(__file__).with_name("provider"), folder, dirs_exist_ok=True)
    if not (folder / "node_modules" / "oidc-provider").exists():
        subprocess.run(["npm", "install", "--silent", "--no-audit", "--no-fund"], cwd=folder, check=True)

    port = free_port()
    with serving(["node", "provider.mjs", str(port)], port, folder):
        yield f"http://127.0.0.1:{port}"
