"""Programs from conda-forge, installed beside the virtual environments that `venv` makes."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path


def programs(*packages: str) -> Path:
    """Installs packages, such as "etcd=3.6", into a folder of their own, once. Returns its bin folder."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "triarch"
    digest = hashlib.sha256("\n".join(sorted(packages)).encode()).hexdigest()
    prefix = cache / f"conda-{digest[:12]}"
    installed = prefix / "installed"

    if not installed.exists():
        _install(packages, prefix)
        installed.touch()

    return prefix / "bin"


def _install(packages: tuple[str, ...], prefix: Path) -> None:
    micromamba = shutil.which("micromamba")
    if micromamba is None:
        raise RuntimeError(
            f"This check installs {', '.join(packages)} from conda-forge, and needs micromamba on the PATH. "
            "See https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html"
        )

    # An installation that was interrupted may have left half a folder.
    shutil.rmtree(prefix, ignore_errors=True)

    options = ["--yes", "--quiet", "--prefix", str(prefix), "--override-channels", "--channel", "conda-forge"]
    subprocess.run([micromamba, "create", *options, *packages], stdout=sys.stderr, check=True)
