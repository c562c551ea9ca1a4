"""Aims half of schemathesis's requests at records that exist, and keeps it away from those that its token needs."""

import itertools
import json
import os

import schemathesis

TARGETS, SPARED = json.loads(os.environ["FUZZ_SCENE"])
turns = itertools.count()


@schemathesis.hook
def before_call(context, case, kwargs):
    aimed = next(turns) % 2 and case.method.upper() != "DELETE"
    for name, value in (case.path_parameters or {}).items():
        if value in SPARED or (aimed and name in TARGETS):
            case.path_parameters[name] = TARGETS.get(name, "spared")
