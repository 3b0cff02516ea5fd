"""The package as users get it. Each install borrows its dependencies from this environment."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.servers import program

ROOT = Path(__file__).parents[2]
PACKAGES = ("advisor", "simulators")


def run(*command, cwd):
    # A checkout on this path would be imported in place of the installed package.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    git = (program("git", "git"), "-c", "user.name=test", "-c", "user.email=test@localhost")
    for words in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Source")):
        run(*git, *words, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_install_carries_every_file_and_its_commands_work(package, tmp_path):
    source, home = tmp_path / "source", tmp_path / "venv"
    for name in (*PACKAGES, "config"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    files = [
        f.relative_to(source) for p in PACKAGES for f in (source / p).rglob("*") if f.is_file()
    ]
    files += [
        Path("advisor/bundled", f.relative_to(source / "config"))
        for f in source.glob("config/**/*.*")
    ]

    venv.create(home)
    installed = next(home.glob("lib/*/site-packages"))
    (installed / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    options = (
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--ignore-installed",
    )
    run(home / "bin/python", "-m", "pip", "install", *options, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    assert [file for file in files if not (installed / file).is_file()] == []
    assert str(installed) in run(home / "bin/advisor", "check", "example", cwd=tmp_path)
    replay = (
        "replay",
        "geheyan",
        installed / "advisor/bundled/log-2006-03-23.csv",
        "--head",
        "110",
    )
    assert json.loads(run(home / "bin/advisor-sim", *replay, "--json", cwd=tmp_path))["rows"] == 4
