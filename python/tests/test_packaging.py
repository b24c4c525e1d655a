"""The package installs in each of the documented ways, whole, and needs neither Spark to import nor a JDK to run."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest

from installing import OFFLINE, PIP, checkout, git_url, wheel
from other_application import OtherApplication
from servers import ROOT

SOURCE = ROOT / "python" / "src" / "larder"


def files_in(package: Path) -> set[Path]:
    return {path.relative_to(package) for path in package.rglob("*.*") if path.suffix != ".pyc"}


@pytest.mark.parametrize("source", [checkout, wheel, git_url])
def test_it_installs_whole_and_imports_with_no_other_package(tmp_path: Path, source: Callable[[Path], str]) -> None:
    target = tmp_path / "installed"
    subprocess.run([*PIP, "install", *OFFLINE, "--no-compile", "--target", target, source(tmp_path)], check=True)
    assert files_in(target / "larder") == files_in(SOURCE)
    assert (target / "larder" / "py.typed").exists()

    program = "import larder; print(larder.persist.__name__, larder.__file__)"
    printed = subprocess.check_output([sys.executable, "-E", "-S", "-c", program], cwd=target, text=True)
    assert printed.split() == ["persist", str(target / "larder" / "__init__.py")]


def test_the_second_application_of_these_tests_has_only_a_wheel_and_a_jre(other: OtherApplication) -> None:
    installed = other.call("installation")
    assert ".whl/larder/" in installed["client"]
    assert not installed["javac"]
