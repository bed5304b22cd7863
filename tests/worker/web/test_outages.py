from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.support.faults import Scene, database_away
from tests.support.requests import paper
from tests.support.servers import wait_until
from tests.support.service import child_in_role


def test_the_api_holds_while_redis_or_the_database_is_down(idle_service, engine, request):
    service = idle_service
    service.env["DUESOLVE_MAX_BACKLOG"] = "2"
    service.start_api()
    with service.client() as http:
        service.valkey.kill()
        assert http.post("/v1/requests", json=paper(request_id="a")).status_code == 202
        assert http.get("/readyz").json() == {"database": "ok", "redis": "down"}

        with database_away(Scene(service, request.getfixturevalue("postgres") if engine == "postgres" else None)):
            refused = http.post("/v1/requests", json=paper(request_id="b"))
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "5")
            assert http.get("/healthz").is_success
        assert http.post("/v1/requests", json=paper(request_id="b")).status_code == 202
        full = http.post("/v1/requests", json=paper())
        assert (full.status_code, full.headers["retry-after"]) == (429, "5")
        assert [http.post("/v1/requests/b/cancel").json()["status"] for _ in range(2)] == ["cancelled"] * 2

        # More clients wait than there are threads or connections, and others are still served.
        server = psutil.Process(child_in_role(service.api, "api").pid)
        with ThreadPoolExecutor(60) as threads:
            waiting = [threads.submit(http.get, "/v1/requests/a?wait=60") for _ in range(60)]
            wait_until(lambda: sum(link.laddr.port == service.port for link in server.net_connections("tcp")) > 60)
            assert http.get("/v1/requests/b").json()["status"] == "cancelled"
            service.valkey.start()
            service.start_worker(concurrency=1)
            assert {answer.result().json()["status"] for answer in waiting} == {"solved"}
    wait_until(lambda: service.redis.xlen("duesolve:results") == 2, "both result events")
