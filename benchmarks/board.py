"""How soon the plant board can be used, in Chromium, and how much CPU time that and a zoom take.

Given the path of vis-timeline's standalone bundle, it also measures that library on the same plan.
"""

import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.plants import plant
from benchmarks.report import print_table
from tests.support.servers import family, kill_family
from tests.support.service import Commands

SIZES = (20, 10_000)
ROUNDS = 5
WINDOW = {"width": 1280, "height": 900}

_NEXT_FRAME = "await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))"
_SECONDS_UNTIL_DRAWN = f"""async () => {{
    if (!performance.getEntriesByName("board-ready").length) throw new Error("no board");
    {_NEXT_FRAME};
    return performance.now() / 1000;
}}"""
_ZOOM = f"""async () => {{
    document.querySelector(".board-view").dispatchEvent(new KeyboardEvent("keydown", {{ key: "+" }}));
    {_NEXT_FRAME};
}}"""
_LIBRARY_DRAW = f"""async () => {{
    await new Promise((onInitialDrawComplete) => {{
        const options = {{ stack: false, groupHeightMode: "fixed", maxHeight: 560, verticalScroll: true }};
        window.timeline = new vis.Timeline(document.body, items, lanes, {{ ...options, onInitialDrawComplete }});
    }});
    {_NEXT_FRAME};
}}"""
_LIBRARY_ZOOM = f"""async () => {{
    timeline.zoomIn(1, {{ animation: false }});
    {_NEXT_FRAME};
}}"""

Figures = dict[str, float]


def with_details(request: dict) -> dict:
    for job in request["jobs"]:
        job["details"] = {"Part": f"Part for {job['order']}", "Customer": "A customer's name", "Quantity": "120"}
    return request


def main_thread_meter(page: Page) -> Callable[[], float]:
    """Each call gives the CPU seconds of the page's main thread since the call before."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    readings = [0.0]

    def read() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        readings.append(next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration"))
        return readings[-1] - readings[-2]

    return read


def our_board(service: Commands, browser: Browser, request_id: str) -> Figures:
    """Two visits to a new server, each with an empty cache."""
    api = service.start_api()
    url = f"{service.url}/requests/{request_id}"
    figures = {}

    def server_seconds() -> float:
        return sum(sum(process.cpu_times()[:2]) for process in family(api.pid))

    with browser.new_page(viewport=WINDOW) as page:
        page.goto(url)
        figures["Until usable, just after the server's start"] = page.evaluate(_SECONDS_UNTIL_DRAWN)
        page.get_by_text("verified").wait_for()
    with browser.new_page(viewport=WINDOW) as page:
        page.route("**/analysis", lambda route: route.abort())  # A large plan's proof comes after the board.
        browser_seconds = main_thread_meter(page)
        before = server_seconds()
        page.goto(url)
        figures["Until usable, later"] = page.evaluate(_SECONDS_UNTIL_DRAWN)
        figures["CPU: the server"] = server_seconds() - before
        figures["CPU: the browser, for the whole page"] = browser_seconds()
        page.evaluate(_ZOOM)
        figures["CPU: a zoom"] = browser_seconds()
    kill_family(api)
    return figures


def library_board(page: Page, bundle: str, result: dict) -> Figures:
    """The same bars and closed hours."""
    lanes: dict[tuple[str, int], int] = {}
    items = []
    for job in result["schedule"]:
        lane = lanes.setdefault((job["machine"], job["station"]), len(lanes))
        items.append({"group": lane, "start": job["start_at"], "end": job["completion_at"], "content": job["order"]})
    for (machine, _), lane in lanes.items():
        for pause in result.get("machine_pauses", {}).get(machine, result["pauses"]):
            items.append({"group": lane, "start": pause["from"], "end": pause["to"], "type": "background"})
    page.add_script_tag(path=bundle)
    groups = [{"id": lane, "content": machine} for (machine, _), lane in lanes.items()]
    page.evaluate("(data) => { [window.items, window.lanes] = JSON.parse(data); }", json.dumps([items, groups]))
    browser_seconds = main_thread_meter(page)
    browser_seconds()
    page.evaluate(_LIBRARY_DRAW)
    figures = {"CPU: vis-timeline, for the board alone": browser_seconds()}
    page.evaluate(_LIBRARY_ZOOM)
    return figures | {"CPU: its zoom": browser_seconds()}


def measure(service: Commands, browser: Browser, operations: int, bundle: str | None) -> Figures:
    request = with_details(plant(operations)) | {"request_id": f"plant-{operations}", "time_limit": 1}
    [record] = service.json("submit", service.file("plant.json", request), timeout=600)
    rounds = []
    for _ in range(ROUNDS):
        rounds.append(our_board(service, browser, record["request_id"]))
        if bundle:
            with browser.new_page(viewport=WINDOW) as page:
                rounds[-1] |= library_board(page, bundle, record["result"])
    return {name: statistics.median(figures[name] for figures in rounds) for name in rounds[0]}


def main() -> None:
    bundle = sys.argv[1] if sys.argv[1:] else None
    with tempfile.TemporaryDirectory() as folder, closing(Commands(folder)) as service, sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-headless-shell")
        browser = playwright.chromium.launch(executable_path=chromium)
        columns = [measure(service, browser, operations, bundle) for operations in SIZES]
    rows = [[name, *(f"{column[name]:.3f}" for column in columns)] for name in columns[0]]
    print_table(["Seconds", *(f"{operations:,} operations" for operations in SIZES)], rows)


if __name__ == "__main__":
    main()
