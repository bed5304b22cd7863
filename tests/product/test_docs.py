"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.requests import ROOT

PAGES = {page.name: page for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}


def blocks(name, language):
    return "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[name].read_text()))


@pytest.mark.parametrize("name", [name for name in sorted(PAGES) if blocks(name, "sh")])
def test_the_commands_of_a_page_run(name, commands, program, request):
    script = blocks(name, "sh")
    for needed in re.findall(r"\b(curl|redis-cli|sqlite3|sha256sum)\b", script):
        program(needed)
    shutil.copytree(ROOT / "examples", commands.folder / "examples")
    path = [str(Path(sys.executable).parent), os.environ["PATH"]]
    if "POSTGRES_URL" in script:
        postgres = request.getfixturevalue("postgres")
        commands.env |= {"POSTGRES_URL": postgres.new_database(), "EMPTY_POSTGRES_URL": postgres.new_database()}
        path.insert(0, str(postgres.programs))
    if re.search("8000|redis-url", script):
        commands.start_api("up", "--workers", 1)
        script = script.replace(":8000", f":{commands.port}")
        commands.run("submit", "examples/paper.jsonl")  # Once this returns, the worker is up too.
    env = commands.env | {"PATH": os.pathsep.join(path)}
    done = subprocess.run(
        ["bash", "-euxo", "pipefail", "-c", script], cwd=commands.folder, env=env, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def test_the_python_example_runs(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", blocks("python.md", "python")], cwd=tmp_path, text=True)
    assert printed.startswith("solved")


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_lead_somewhere(name):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name].read_text()):
        file = PAGES[name].parent / (target or name)
        assert file.exists(), target
        if heading:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text().lower())
            assert heading in [re.sub(r"[^\w -]", "", words).replace(" ", "-") for words in headings]
