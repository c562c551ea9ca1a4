"""Runs one of OpenStack's own suites. It passes if as many tests do as on Keystone."""

import os
import re
import sys
import unittest

from harness import CHEAP_HASHES, PASSWORD, triarch

# The package, and how many of its tests must pass. The RBAC suite skips 8 more, on Keystone too.
SUITES = {
    "identity": ("tempest.api.identity", 138),
    "plugin": ("keystone_tempest_plugin.tests.api", 38),
    "rbac": ("keystone_tempest_plugin.tests.rbac", 1928),
}
SETTINGS = CHEAP_HASHES | {
    "policy.admin_anywhere": "true",
    "security_compliance.lockout_failure_attempts": "2",
    "security_compliance.lockout_duration": "5",
    "security_compliance.unique_last_password_count": "2",
}
CONFIG = """\
[DEFAULT]
log_dir = {folder}
log_file = tempest.log
[oslo_concurrency]
lock_path = {folder}/lock
[auth]
use_dynamic_credentials = true
create_isolated_networks = false
admin_username = admin
admin_password = {password}
admin_project_name = admin
admin_domain_name = Default
admin_system = all
[identity]
uri_v3 = {url}/v3
region = RegionOne
v3_endpoint_type = public
user_lockout_failure_attempts = 2
user_lockout_duration = 5
user_unique_last_password_count = 2
[identity-feature-enabled]
security_compliance = true
enforce_scope = true
[enforce_scope]
keystone = true
[service_available]
nova = false
neutron = false
cinder = false
glance = false
swift = false
horizon = false
"""


class Result(unittest.TextTestResult):
    passed = 0

    def addSuccess(self, test):
        super().addSuccess(test)
        self.passed += 1


def flatten(suite):
    for item in suite:
        yield from flatten(item) if isinstance(item, unittest.TestSuite) else [item]


def main(suite, pattern=""):
    package, expected = SUITES[suite]
    with triarch(SETTINGS) as server:
        config = CONFIG.format(folder=server.folder, url=server.url, password=PASSWORD)
        (server.folder / "tempest.conf").write_text(config)
        os.environ.update(TEMPEST_CONFIG_DIR=str(server.folder), TEMPEST_CONFIG="tempest.conf")
        found = list(flatten(unittest.defaultTestLoader.discover(package)))
        tests = [test for test in found if re.search(pattern, test.id())]
        result = unittest.TextTestRunner(sys.stdout, resultclass=Result).run(unittest.TestSuite(tests))

    print(f"{suite}: {result.passed} of the suite's {len(found)} passed; {len(found) - len(tests)} were not run")
    return 0 if result.wasSuccessful() and result.passed >= (1 if pattern else expected) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
