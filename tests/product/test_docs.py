"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import yaml

from api_schemas.errors import ErrorCode
from api_schemas.record import WarningCode
from tests.product.surface import PINNED
from tests.support.forking import forking_program
from tests.support.requests import ROOT
from worker.runtime.settings import Settings

PAGES = {page.name: page for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}


def blocks(name, language):
    return "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[name].read_text()))


@pytest.fixture(scope="module")
def forking_folder():
    with forking_program() as folder:
        yield folder


@pytest.mark.parametrize("name", [name for name in sorted(PAGES) if blocks(name, "sh")])
def test_the_commands_of_a_page_run(name, commands, program, forking_folder, request):
    script = blocks(name, "sh")
    for needed in re.findall(r"\b(curl|redis-cli|sqlite3|sha256sum|zcat)\b", script):
        program(needed)
    if re.search("plant.json|monday.csv|duesolve plant", script):
        request.getfixturevalue("compiled_search")
    shutil.copytree(ROOT / "examples", commands.folder / "examples")
    path = [str(Path(sys.executable).parent), os.environ["PATH"]]
    if name != "README.md":
        path.insert(0, forking_folder)
    if "POSTGRES_URL" in script:
        postgres = request.getfixturevalue("postgres")
        commands.env |= {"POSTGRES_URL": postgres.new_database(), "EMPTY_POSTGRES_URL": postgres.new_database()}
        path.insert(0, str(postgres.programs))
    # Without a service, each command that submits would start and stop the embedded one.
    if re.search("8000|redis-url|duesolve adopt|duesolve plant", script):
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


def test_every_error_and_warning_code_has_one_row_with_a_remedy():
    rows = re.findall(r"(?m)^\| `(\w+)` \| [^|]+ \| [^|]+ \|$", PAGES["errors.md"].read_text())
    assert sorted(rows) == sorted([*get_args(ErrorCode), *get_args(WarningCode)])


def test_every_setting_and_every_metric_is_described_and_the_alerts_use_those_that_exist():
    page = PAGES["operations.md"].read_text()
    pinned = PINNED.read_text()
    metrics = set(re.findall(r"(?m)^metric \w+ (\w+?)(?:_bucket|_count|_sum)?(?: |$)", pinned))
    settings = {f"DUESOLVE_{name.upper()}" for name in Settings.model_fields}
    assert {name for name in metrics | settings if f"`{name}" not in page} == set()
    [group] = yaml.safe_load((ROOT / "examples" / "alerts.yml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"duesolve_\w+", rule["expr"])}
    assert used
    assert used <= metrics
