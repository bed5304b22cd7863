"""How soon the plant board can be used, in Chromium, and how quickly it answers a key.

Given the path of vis-timeline's standalone bundle, it also times that library on the same plan.
"""

import json
import shutil
import statistics
import sys
import tempfile
from contextlib import closing

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.plants import plant
from benchmarks.report import print_table
from tests.support.servers import kill_family
from tests.support.service import Commands

SIZES = (20, 10_000)
ROUNDS = 5
WINDOW = {"width": 1280, "height": 900}

# Each gives the seconds until the frame that shows its effect is over.
_AFTER_A_FRAME = "await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))"
_UNTIL_READY = f"""async () => {{
    if (!performance.getEntriesByName("board-ready").length) throw new Error("no board");
    {_AFTER_A_FRAME};
    return performance.now() / 1000;
}}"""
_ZOOM = f"""async () => {{
    const start = performance.now();
    document.querySelector(".board-view").dispatchEvent(new KeyboardEvent("keydown", {{ key: "+" }}));
    {_AFTER_A_FRAME};
    return (performance.now() - start) / 1000;
}}"""
_LIBRARY = f"""async (data) => {{
    const [items, lanes] = JSON.parse(data);
    const start = performance.now();
    let timeline;
    await new Promise((onInitialDrawComplete) => {{
        const options = {{ stack: false, groupHeightMode: "fixed", maxHeight: 560, verticalScroll: true }};
        timeline = new vis.Timeline(document.body, items, lanes, {{ ...options, onInitialDrawComplete }});
    }});
    {_AFTER_A_FRAME};
    const drawn = performance.now();
    timeline.zoomIn(1, {{ animation: false }});
    {_AFTER_A_FRAME};
    return [(drawn - start) / 1000, (performance.now() - drawn) / 1000];
}}"""


def with_details(request: dict) -> dict:
    for job in request["jobs"]:
        job["details"] = {"Part": f"Part for {job['order']}", "Customer": "A customer's name", "Quantity": "120"}
    return request


def visit(browser: Browser, url: str) -> tuple[float, float, float]:
    """With an empty cache: the seconds until the board is drawn, those of them after the page came, and of a zoom."""
    with browser.new_page(viewport=WINDOW) as page:
        page.goto(url)
        ready = page.evaluate(_UNTIL_READY)
        answered = page.evaluate("performance.getEntriesByType('navigation')[0].responseStart / 1000")
        zoom = page.evaluate(_ZOOM)
        page.get_by_text("verified").wait_for()  # Its proof must not slow the next round.
        return ready, ready - answered, zoom


def with_library(page: Page, bundle: str, result: dict) -> list[float]:
    """The seconds to draw the same bars and closed hours, and of a zoom."""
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
    return page.evaluate(_LIBRARY, json.dumps([items, groups]))


def measure(service: Commands, browser: Browser, operations: int, bundle: str | None) -> list[str]:
    request = with_details(plant(operations)) | {"request_id": f"plant-{operations}", "time_limit": 1}
    [record] = service.json("submit", service.file("plant.json", request))
    rounds = []
    for _ in range(ROUNDS):
        api = service.start_api()
        url = f"{service.url}/requests/{record['request_id']}"
        first, _, _ = visit(browser, url)
        rounds.append([first, *visit(browser, url)])
        kill_family(api)
        if bundle:
            with browser.new_page(viewport=WINDOW) as page:
                rounds[-1] += with_library(page, bundle, record["result"])
    return [f"{operations:,}", *(f"{statistics.median(column):.2f} s" for column in zip(*rounds, strict=True))]


def main() -> None:
    bundle = sys.argv[1] if sys.argv[1:] else None
    header = ["Operations", "Usable, just after a start", "Usable, later", "Of that in the browser", "A zoom"]
    if bundle:
        header += ["vis-timeline in the browser", "Its zoom"]
    with tempfile.TemporaryDirectory() as folder, closing(Commands(folder)) as service, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        print_table(header, (measure(service, browser, operations, bundle) for operations in SIZES))


if __name__ == "__main__":
    main()
