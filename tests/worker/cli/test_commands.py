import json
import subprocess

import openpyxl
import pytest
import typer.main
from pytest import approx

from tests.support.requests import PAPER_COST, ROOT, paper
from tests.support.servers import PASSWORD, free_port, wait_until
from tests.support.service import Commands
from worker.cli.main import app

OPTIONS = ["--earliness-cost", 1, "--tardiness-cost", 4, "--due-date-cost", 2, "--k", 1, "--resource-budget", 20]


def test_solve_answers_in_input_order_and_stores_nothing(commands):
    (commands.folder / "wide.json").write_text(json.dumps(paper(request_id="c")), encoding="utf-16")
    stdin = json.dumps(paper(request_id="a")) + "\n" + json.dumps(paper(request_id="b", k=0))
    records = commands.json("solve", "-", "wide.json", stdin=stdin, status=1)
    assert [(one["request_id"], one["status"]) for one in records] == [
        ("a", "solved"),
        ("b", "rejected"),
        ("c", "solved"),
    ]
    assert not (commands.folder / "home").exists()


def test_a_person_sees_the_due_date_first_and_ids_stay_text(commands):
    jobs = [{"id": "\x1b[2J[bold]x", "workload": 200}, *range(1, 100)]
    printed = commands.run("solve", commands.file("a.json", paper(jobs=jobs))).stdout
    assert [line.split()[0] for line in printed.splitlines()[1:4]] == ["Due", "Max", "Total"]
    assert "\\x1b[2J[bold]x" in printed
    assert "60 jobs are not shown" in printed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "absent.json"], "absent.json: No such file"),
        (["solve", ROOT / "examples" / "jobs.csv", "--earliness-cost", 1], "--tardiness-cost: the three cost rates"),
        (["solve", ROOT / "examples" / "paper.jsonl", "-o", "plan.csv"], "there are 4 requests"),
        (["solve", ROOT / "examples" / "request.json", "-o", "plan.pdf"], "must end in .csv"),
        (["history", "--since", "yesterday"], "since: must be"),
        (["verify", ROOT / "examples" / "request.json"], "a request's file and then its record's"),
        (["show", "nobody"], "no request has this id"),
        (["api", "--host", "0.0.0.0"], "keys create"),
    ],
)
def test_a_wrong_call_names_its_cause(commands, arguments, words):
    assert words in commands.run(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("setting", "value", "status"),
    [
        ("redis_url", f"redis://:{PASSWORD}@127.0.0.1:PORT", 3),
        ("database_url", f"postgresql://me:{PASSWORD}@127.0.0.1:PORT/x?password={PASSWORD}", 3),
        ("url", "http://127.0.0.1:PORT", 3),
        ("redis_url", f"amqp://:{PASSWORD}@127.0.0.1", 2),
        ("database_url", f"mysql://me:{PASSWORD}@127.0.0.1/x", 2),
        ("redis_url", "redis://127.0.0.1:PORT?ssl_cert_reqs=required", 2),
        ("database_url", "postgresql://127.0.0.1:PORT/x?foo=1", 2),
        ("max_jobs", "many", 2),
    ],
)
def test_a_wrong_or_unreachable_setting_is_named_without_its_password(tmp_path, setting, value, status):
    commands = Commands(tmp_path, **{setting: value.replace("PORT", str(free_port()))})
    printed = commands.run("submit", commands.file("a.json", paper()), status=status).stderr
    assert PASSWORD not in printed
    assert ("--url" if setting == "url" else f"DUESOLVE_{setting.upper()}") in printed


def test_a_calendar_comes_from_options_or_from_a_file(commands):
    request = commands.file("a.json", {"jobs": [12], "start_at": "2027-01-15T06:00", "time_unit": "hours"})
    shifts = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"}]
    calendar = commands.file("calendar.json", {"time_zone": "Europe/Berlin", "shifts": shifts})
    for options in (["--shifts", "mon-fri 06:00-14:00", "--time-zone", "Europe/Berlin"], ["--calendar", calendar]):
        [record] = commands.json("solve", request, *options, "--closed", "2027-01-18", "--deadline", "2027-01-19T10:00")
        assert record["result"]["due_at"] == "2027-01-19T10:00:00+01:00"
        assert record["result"]["total_resource"] == approx(1)


def test_a_warning_is_the_first_thing_that_a_person_sees(commands):
    printed = commands.run("solve", commands.file("a.json", {"jobs": [4] * 47, "resource_budget": 5})).stdout
    title, warning, *_ = printed.splitlines()
    assert title.endswith("with 1 warning")
    assert "set max_resource to 5" in warning


def test_an_exported_plan_can_be_verified_and_evaluated(commands):
    jobs = ROOT / "examples" / "jobs.csv"
    for name in ("plan.json", "plan.csv"):
        commands.run("solve", jobs, *OPTIONS, "--output", name)
    assert "verified" in commands.run("verify", jobs, "plan.json", *OPTIONS).stdout
    assert "NOT verified" in commands.run("verify", jobs, "plan.json", *OPTIONS, "--k", 2, status=1).stdout
    for name in ("plan.json", "plan.csv"):
        assert commands.json("evaluate", jobs, name, *OPTIONS)[0]["cost_saving"] == approx(0, abs=1e-9)


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
class TestOverHttp:
    @pytest.fixture
    def remote(self, service, tmp_path):
        """Commands that have only a URL and a key, and so must make no home folder."""
        yield Commands(tmp_path, url=service.url, api_key=service.new_key(tmp_path.name, "--write"))
        assert not (tmp_path / "home").exists()

    def test_submit_prints_each_outcome_in_input_order(self, remote):
        requests = [paper(request_id="a"), paper(request_id="a", k=2), paper(request_id="b", k=0)]
        solved, conflict, invalid = remote.json("submit", remote.file("all.jsonl", *requests), status=1)
        assert solved["result"]["max_cost"] == approx(PAPER_COST)
        assert conflict["errors"][0]["code"] == "conflict"
        assert invalid["errors"][0]["field"] == "k"
        assert "already solved" in remote.run("cancel", "a", status=1).stderr

    def test_history_and_export_go_beyond_one_page(self, service, remote):
        remote.run("submit", remote.file("many.jsonl", *[paper(source="many")] * 520), "--no-wait")
        assert len(remote.json("history", "--source", "many", "--limit", 510)) == 510
        wait_until(lambda: service.count("pending") == 0, "all to be solved")
        for command in (["export"], ["export", "--format", "csv", "--source", "many"], ["verify", "--all"]):
            assert remote.run(*command).stdout == service.run(*command).stdout != "", command

    def test_each_reading_command_prints_what_it_does_on_the_database(self, service, remote):
        [solved] = remote.json("submit", remote.file("a.json", paper(request_id="a")))
        [what_if] = remote.json("replay", "a", "--set", "U=242", "--set", "request_id=what-if")
        assert (what_if["replay_of"], what_if["result"]["max_cost"]) == ("a", approx(PAPER_COST / 2))
        [rejected] = remote.json("replay", "a", "--set", "k=0", status=1)
        assert rejected["errors"][0]["field"] == "k"
        wait_until(lambda: service.count("pending") + service.count("outbox") == 0, "the service to come to rest")

        plan = remote.folder / remote.file("plan.json", solved)
        reading_commands = [
            ["show", "a"],
            ["audit", "a"],
            ["history", "--status", "rejected"],
            ["totals"],
            ["status"],
            ["verify", "a"],
            ["verify", "a", plan],
            ["evaluate", "a", plan],
            ["curve", "a", "--k", 2],
            ["compare", "a", "what-if"],
        ]
        for command in reading_commands:
            assert remote.json(*command) == service.json(*command) != [], command

    def test_an_unknown_id_or_a_wrong_key_is_named(self, remote):
        assert "no such file, and no stored request" in remote.run("curve", "nobody", status=2).stderr
        assert "valid API key" in remote.run("history", "--key", "wrong", status=2).stderr


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_cancel_replay_and_status(idle_service):
    service = idle_service
    [record] = service.json("submit", service.file("a.json", paper(request_id="a")), "--no-wait")
    assert record["status"] == "queued"
    assert "No worker is running" in service.run("status", status=1).stdout
    assert "is kept" in service.run("submit", "a.json", "--timeout", 0, status=3).stderr
    assert service.json("cancel", "a")[0]["status"] == "cancelled"
    service.start_api()
    service.run("submit", "a.json", "--request-id", "b", "--no-wait")
    assert "No worker is running" in service.run("status", "--url", service.url, status=1).stdout
    assert service.json("cancel", "b", "--url", service.url)[0]["status"] == "cancelled"
    service.start_worker(concurrency=1)
    [replayed] = service.json("replay", "a", "--set", "U=242", "--set", "source=7")
    assert (replayed["replay_of"], replayed["source"]) == ("a", "7")
    assert replayed["result"]["max_cost"] == approx(PAPER_COST / 2)
    assert "already solved" in service.run("cancel", replayed["request_id"], status=1).stderr
    assert "0 with faults" in service.run("verify", "--all").stdout


def test_every_command_that_reads_or_submits_takes_a_url():
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"plant {name}": command for name, command in commands.pop("plant").commands.items()}
    local = {name for name, command in commands.items() if "url" not in [option.name for option in command.params]}
    to_run_the_service = {"up", "worker", "api", "compile-search"}
    for_files = {"archive", "restore", "archives", "plant save", "plant load"}
    assert local == to_run_the_service | for_files | {"migrate", "keys", "webhooks"}


def test_an_export_becomes_a_workbook_of_machines_and_next_weeks_file_is_read_alike(commands, tmp_path):
    export = ROOT / "examples" / "open_orders.csv"
    options = ["--split-by", "Work Centre", "--where", "Status!=on hold", "--max-resource", "3"]
    options += ["--start-at", "2027-01-18T06:00", "--time-zone", "Europe/Berlin", "--shifts", "mon-fri 6-14"]
    files = ["--output", tmp_path / "plans.xlsx", "--save-request", tmp_path / "week3.json"]
    run = commands.run("submit", export, *options, "--request-id", "week3", "--all-notes", *files)
    assert "Plans by machine" in run.stdout
    assert "No job gets less than its usual resource" in run.stderr
    assert "the budget and limits apply to each" in run.stderr

    book = openpyxl.load_workbook(tmp_path / "plans.xlsx")
    assert book.sheetnames == ["Overview", "SAW-1", "MILL-2", "LATHE-1"]
    header, first_job = list(book["MILL-2"].values)[3:5]
    job = dict(zip(header, first_job, strict=True))
    assert (job["Job"], job["Part"], job["Customer"]) == ("004712-20", "Drive shaft", "Customer B")
    assert (job["Start"].isoformat(), job["Deadline"].isoformat()) == ("2027-01-18T06:00:00", "2027-01-18T23:59:00")

    plans = [record["result"] for record in commands.json("solve", export, *options)]
    for earlier in ("week3-SAW-1", tmp_path / "week3.json"):
        assert [record["result"] for record in commands.json("solve", export, "--like", earlier)] == plans


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
@pytest.mark.parametrize("by_http", [False, True])
def test_the_historys_questions_and_the_feed_as_commands(service, by_http):
    key = f"key{by_http}"
    secret = service.new_key(key, "--write")
    url = ["--url", service.url, "--key", secret] if by_http else []
    with service.client(secret) as http:
        cursor = http.get("/v1/results?after=now").json()["next_cursor"]
        request = paper(request_id=key, labels={key: "3"}, jobs=[{"id": key, "workload": 2}])
        http.post("/v1/requests?wait=30", json=request)
        http.post(f"/v1/requests/{key}/replay?wait=30", json={"request_id": f"{key}-if"})
    assert [plan["request_id"] for plan in service.json("latest", key, *url)] == [key]
    assert "what-if" in service.run("job", key, *url).stdout
    assert [row["plans"] for row in service.json("usage", "--period", "week", "--label", key, *url)] == [1]
    command = [service.program, "history", "--follow", "--json", "--what-if", "--after", cursor, *url]
    with subprocess.Popen(
        command, env=service.env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as follower:
        assert json.loads(follower.stdout.readline())["request_id"] == f"{key}-if"
        follower.terminate()
        assert "give --after f" in follower.communicate()[1]


def test_verify_says_where_it_looked_and_makes_no_database(commands):
    printed = commands.run("verify", "--all", status=2).stderr
    assert f"{commands.folder}/home/duesolve.db, which is empty" in printed
    assert not (commands.folder / "home").exists()
    commands.run("migrate")
    assert f"{commands.folder}/home/duesolve.db is empty" in commands.run("verify", "--all").stdout


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
def test_every_door_names_the_archive_of_an_id(service):
    key = service.new_key("archivist", "--write")
    request = paper(request_id="old")
    with service.client(key) as http:
        assert http.post("/v1/requests?wait=50", json=request).json()["status"] == "solved"
        wait_until(lambda: service.count("pending") + service.count("outbox") == 0, "the service to come to rest")
        [done] = service.json("archive", "--before", "2999-01-01", "--output", "old.jsonl.gz")
        assert done["moved"] == done["requests"] > 0

        assert "old.jsonl.gz" in service.run("show", "old", status=2).stderr
        resend = ["submit", service.file("old.json", request), "--url", service.url, "--key", key]
        assert service.json(*resend, status=1)[0]["errors"][0]["code"] == "archived"
        for answer in (
            http.get("/v1/requests/old"),
            http.get("/v1/requests/old/original"),
            http.post("/v1/requests", json=request),
        ):
            assert (answer.status_code, "old.jsonl.gz" in answer.json()["detail"]) == (410, True)
        http.get("/sign-in")
        http.post("/sign-in", data={"csrf": http.cookies["duesolve_csrf"], "key": key})
        assert "This request ended as solved, and is now in the archive" in http.get("/requests/old").text
        assert done["sha256"] in service.run("verify", "old.jsonl.gz").stderr
        assert service.json("restore", "old.jsonl.gz") == [{"restored": done["moved"], "present": 0, "refused": 0}]
        assert http.post("/v1/requests", json=request).json()["status"] == "solved"
