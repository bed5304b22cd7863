"""The built wheel, installed away from the checkout, in a folder with an unrelated db.py and worker.py."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tests.support.requests import ROOT, paper


def test_the_wheel_holds_all_that_the_service_needs(commands, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin" / "python", "--quiet"]
    subprocess.run([*pip, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl")], check=True)
    # The dependencies are borrowed, which needs no network. The checkout is not, as .pth files do not nest.
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for name in ("db", "worker", "api_schemas"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a stray module was imported')")

    commands.program = environment / "bin" / "duesolve"
    assert commands.json("submit", commands.file("a.json", paper(request_id="a")))[0]["status"] == "solved"
    commands.start_api()
    with commands.client() as http:
        for path in ("/requests/a", "/static/pages.css", "/docs", "/static/swagger/swagger-ui.css"):
            assert http.get(path).status_code == 200, path
        assert http.post("/v1/requests", json=paper(jobs=[1.234567] * 20_000)).status_code == 202  # a helper process
    assert commands.logged("stray") == 0
