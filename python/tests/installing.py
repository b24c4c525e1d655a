"""What `pip install` can be given, in each of the documented ways."""

import shutil
import subprocess
import sys
from pathlib import Path

from servers import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def checkout(folder: Path) -> str:
    return str(ROOT / "python")


def wheel(folder: Path) -> str:
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, checkout(folder)], check=True)
    return str(next(folder.glob("larder-*-py3-none-any.whl")))


def git_url(folder: Path) -> str:
    repository = folder / "repository"
    shutil.copytree(ROOT / "python", repository / "python", ignore=shutil.ignore_patterns(".*"))
    shutil.copy(ROOT / ".gitignore", repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "--no-verify", "--message", "Test"]):
        subprocess.run([*git, *command], check=True)
    return f"git+{repository.as_uri()}#subdirectory=python"
