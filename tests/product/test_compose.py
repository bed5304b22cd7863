"""The Compose file's commands, environment and health checks, run as local processes on loopback."""

import json
import os
import re
import subprocess
from contextlib import closing
from graphlib import TopologicalSorter
from pathlib import Path

import httpx
import yaml

from tests.support.requests import ROOT, paper
from tests.support.servers import PASSWORD, free_port, wait_until
from tests.support.service import DUESOLVE, Commands


def compose(**variables):
    text = (ROOT / "docker-compose.yml").read_text()
    text = re.sub(r"\$\{(\w+):-([^}]*)\}", lambda found: variables.get(found[1], found[2]), text)
    return yaml.safe_load(text.replace("$$", "$"))


def test_ports_are_on_loopback_data_is_on_volumes_and_nothing_runs_as_root():
    file = compose()
    for name, service in file["services"].items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", [])), name
        assert all(volume.partition(":")[0] in file["volumes"] for volume in service.get("volumes", [])), name
        assert ("healthcheck" in service) == ("restart" in service), name
    assert "ports" not in file["services"]["worker"]  # It could not scale.
    assert re.search(r"^USER [1-9]", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


def test_the_image_compiles_the_search_as_the_user_who_runs_it(commands, compiled_search):
    as_that_user = (ROOT / "Dockerfile").read_text().partition("\nUSER ")[2]
    _, *arguments = json.loads(re.search(r"^RUN (.*)", as_that_user, re.MULTILINE)[1])
    assert "compiled already" in commands.run(*arguments).stdout


def test_postgres_has_more_shared_memory_than_a_vacuum_asks_for():
    assert int(compose()["services"]["postgres"]["shm_size"].removesuffix("mb")) > 64  # its maintenance_work_mem


def test_the_services_come_up_in_order_and_the_first_key_works(tmp_path, postgres, program):
    program("redis-server")
    services = compose(POSTGRES_PASSWORD=PASSWORD)["services"]
    database = postgres.new_database().rpartition("/")[2]
    api_port, redis_port = free_port(), free_port()
    local = {
        "@postgres:5432/duesolve": f"@127.0.0.1:{postgres.port}/{database}",
        "@redis:": "@127.0.0.1:",
        "0.0.0.0": "127.0.0.1",
        "/data": str(tmp_path),
        "5432": str(postgres.port),
        "6379": str(redis_port),
        "8000": str(api_port),
    }

    def here(text):
        return re.sub("|".join(map(re.escape, local)), lambda found: local[found[0]], text)

    with closing(Commands(tmp_path)) as commands, commands.log.open("a") as log:
        path = os.pathsep.join([str(Path(DUESOLVE).parent), str(postgres.programs), os.environ["PATH"]])
        order = TopologicalSorter({name: service.get("depends_on", {}) for name, service in services.items()})
        for service in map(services.get, order.static_order()):
            env = commands.env | {"PATH": path} | {name: here(value) for name, value in service["environment"].items()}
            options = {"env": env, "cwd": tmp_path, "stdout": log, "stderr": log}
            command = [*map(here, service.get("command", []))]
            if "healthcheck" not in service:
                for _ in range(2):  # as on a second `docker compose up`
                    subprocess.run(command, check=True, **options)
                continue
            if command:
                extra = ["--port", str(redis_port), "--bind", "127.0.0.1"] if command[0] == "redis-server" else []
                commands.processes.append(subprocess.Popen(command + extra, **options))
            check = here(service["healthcheck"]["test"][1])
            wait_until(lambda check=check, options=options: subprocess.call(check, shell=True, **options) == 0, check)

        url, key = f"http://127.0.0.1:{api_port}/v1/requests?wait=60", (tmp_path / "first-key").read_text().strip()
        assert httpx.post(url, json=paper()).status_code == 401
        answer = httpx.post(url, json=paper(), headers={"Authorization": f"Bearer {key}"}, timeout=70)
        assert answer.json()["status"] == "solved"
        assert key not in commands.log.read_text()
