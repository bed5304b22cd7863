import asyncio
from concurrent.futures import ThreadPoolExecutor

from worker.web.shared_lookups import SharedLookups


def test_callers_share_a_query_but_never_one_that_started_before_they_asked():
    async def scenario():
        started = []
        may_answer = asyncio.Event()
        has_started = asyncio.Event()

        async def look_up(question):
            started.append(question)
            number = len(started)
            has_started.set()
            await may_answer.wait()
            return number

        lookups = SharedLookups(look_up)
        early = [asyncio.create_task(lookups.get("key")) for _ in range(3)]
        await has_started.wait()
        late = [asyncio.create_task(lookups.get("key")) for _ in range(3)]
        may_answer.set()
        return await asyncio.gather(*early, *late)

    with ThreadPoolExecutor(1) as thread:  # The browser's tests keep an event loop running in this one.
        assert thread.submit(asyncio.run, scenario()).result() == [1, 1, 1, 2, 2, 2]
