"""The distribution works away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from datasets import ROOT
from sampling import soak_all_but
from truthshare_protocol import kernel

PACKAGED = ["pyproject.toml", "setup.py", "README.md", "protocol", "server", "client"]


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize(
    ("way", "compiler"), soak_all_but([("wheel", True), ("git", False)], ("wheel", True))
)
def test_run_from_an_installation(tmp_path, monkeypatch, way, compiler):
    if not compiler:
        monkeypatch.setenv("CC", os.devnull)
    source, home = tmp_path / "source", tmp_path / "venv"
    source.mkdir()
    for name in PACKAGED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    for built in source.rglob("*.so"):
        built.unlink()
    if way == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
        (target,) = (source / "dist").iterdir()
    else:
        git = "git", "-c", "user.name=test", "-c", "user.email=test@example.org"
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            call(*git, *step, cwd=source)
        target = f"git+{source.as_uri()}"

    # The dependencies are borrowed, so that no network is needed. The checkout is not on that path.
    venv.create(home)
    (site,) = home.glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = "--no-deps", "--no-build-isolation", "--ignore-installed"
    call(home / "bin/python", "-m", "pip", "install", *options, target, cwd=tmp_path)
    shutil.rmtree(source)

    where = call(
        home / "bin/python", "-c", "import truthshare as t; print(t.__file__)", cwd=tmp_path
    )
    assert where.startswith(str(site))
    assert any(site.rglob("_machine.*.so")) == (compiler and kernel.COMPILED)
    shown = call(home / "bin/truthshare", "demo", "--out", ".", cwd=tmp_path)
    assert "200 queries, 12 sources" in shown
    assert (tmp_path / "report.html").stat().st_size > 10_000
