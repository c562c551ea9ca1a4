"""Schemathesis against the server's own OpenAPI document: no 500, no dropped connection, no contradiction."""

import json
import os
import subprocess
import sys
from pathlib import Path

from harness import CHEAP_HASHES, PASSWORD, admin_of, triarch

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def set_scene(admin):
    """Returns ids to aim at, by path parameter, and the ids that the fuzzer's own token rests on."""
    service = admin.create("service", type="compute")
    targets = {kind: admin.create(kind, name="fuzzed") for kind in ("domain", "project", "group", "role")}
    targets["user"] = admin.create("user", name="fuzzed", password=PASSWORD)
    targets["endpoint"] = admin.create("endpoint", service_id=service, interface="public", url="http://compute")
    targets["credential"] = admin.create("credential", user_id=targets["user"], type="totp", blob="GEZDGNBV")

    token = admin.call("GET", "/v3/auth/tokens", subject=admin.token)["token"]
    spared = ["default", admin.token, token["user"]["id"], token["project"]["id"], *(r["id"] for r in token["roles"])]
    return {f"{kind}_id": value for kind, value in (targets | {"service": service}).items()}, spared


def main():
    with triarch(CHEAP_HASHES) as server:
        admin = admin_of(server.url)
        hooks = {"SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("fuzz_hooks.py"))}
        environment = os.environ | hooks | {"FUZZ_SCENE": json.dumps(set_scene(admin))}

        command = ["schemathesis", "run", f"{server.url}/openapi.json", "--header", f"X-Auth-Token: {admin.token}"]
        command += ["--checks", CHECKS, "--max-examples", "25", "--seed", "1", "--suppress-health-check", "all"]
        command += ["--phases", "coverage,fuzzing", "--exclude-name", "DELETE /v2.0/tokens"]
        status = subprocess.call(command, cwd=server.folder, env=environment)

        # Had the fuzzer locked itself out, it would have tested nothing but 401.
        admin.send("GET", "/v3/users")
        return status


if __name__ == "__main__":
    sys.exit(main())
