from concurrent.futures import ThreadPoolExecutor

from db import drafts


def test_a_form_that_is_sent_several_times_at_once_is_saved(database):
    def save(number):
        drafts.save(database, "form", b"%d" % number)

    with ThreadPoolExecutor(4) as clicks:
        list(clicks.map(save, range(40)))
    save(99)
    assert drafts.load(database, "form") == b"99"
