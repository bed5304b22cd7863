import pytest

from api_schemas import InvalidInput, Limits
from api_schemas.job_list import Recipe
from worker.importers.cells import File
from worker.importers.plant_exports import read_export

SETTINGS = {"start_at": "2027-03-01T06:00Z", "calendar": {"time_zone": "UTC"}}


def orders_in(text, settings=SETTINGS, **recipe):
    export = read_export([File("", text.encode())], Recipe(**recipe), settings, Limits())
    return {order.name: order for order in export.orders}


def ids_in(text, **recipe):
    return [job["id"] for order in orders_in(text, **recipe).values() for job in order.jobs]


@pytest.mark.parametrize(
    ("header", "rows", "ids"),
    [
        ("Order,Op", ["A,10", "A,20", "B,10"], ["A-10", "A-20", "B-10"]),
        ("Job ID,Work order,Op", ["1,A,10", "2,A,20"], ["A-10", "A-20"]),
        ("Job,Assembly,Op", ["A,0,10", "A,0,20", "A,1,10"], ["A-0-10", "A-0-20", "A-1-10"]),
        ("Work order,Lot,Op", ["A,1,10", "A,2,10"], ["A-1-10", "A-2-10"]),
        ("Sales order,Work order,Op", ["S,A,10", "S,B,10"], ["A-10", "B-10"]),
        ("Order,Part", ["A,P1", "B,P1"], ["A", "B"]),
    ],
)
def test_a_row_has_the_same_id_alone_as_among_others(header, rows, ids):
    def export(rows):
        return "\n".join([f"{header},Machine,Run hours", *(f"{row},SAW,2" for row in rows)])

    assert ids_in(export(rows)) == ids
    assert [job_id for row in rows for job_id in ids_in(export([row]))] == ids


def test_a_list_without_ids_is_refused():
    with pytest.raises(InvalidInput, match="no column names the orders"):
        orders_in("Machine,Run hours\nSAW,2\nMILL,3")


def test_every_row_is_listed_with_its_state():
    orders = orders_in(
        "Order,Op,Machine,Run hours,Status\n"
        "A,10,SAW,1,Complete\nA,20,MILL,2,Running\nA,30,PACK,1,Released\n"
        "B,10,SAW,1,On hold\nB,20,MILL,1,Released\n"
        "C,10,SAW,1,Cancelled\n"
    )
    assert (orders["A"].finished, orders["A"].started) == (["A-10"], ["A-20"])
    assert orders["A"].jobs[0] == {"id": "A-20", "order": "A", "machine": "MILL", "nominal_time": 2} | {
        "details": {"Status": "Running"}
    }
    assert ([job["id"] for job in orders["B"].jobs], orders["B"].held) == (["B-10", "B-20"], ["B-10"])
    assert (orders["C"].jobs, orders["C"].cancelled) == ([], ["C-10"])


def test_quantities_tell_what_is_finished_and_what_is_partly_done():
    [order] = orders_in("Order,Op,Machine,Run hours,Qty,Qty done\nA,10,SAW,4,8,8\nA,20,MILL,4,8,2").values()
    assert (order.finished, order.partly_done, order.jobs[0]["nominal_time"]) == (["A-10"], ["A-20"], 3)


def test_an_export_in_which_all_is_done_is_no_error():
    assert orders_in("Order,Op,Run hours,Status\nA,10,1,Complete")["A"].finished == ["A-10"]


def test_times_come_in_the_plants_unit():
    orders = orders_in("Order,Run hours\nA,2", SETTINGS | {"time_unit": "minutes"})
    assert orders["A"].jobs[0]["nominal_time"] == 120


def test_a_predecessor_that_has_left_the_list_is_left_to_the_plant():
    orders = orders_in("Order,Op,Run hours,Predecessors\nA,20,1,10\nB,10,1,S-20")
    assert [order.jobs[0]["after"] for order in orders.values()] == [["A-10"], ["S-20"]]
