import pytest

from api_schemas import InvalidInput
from worker.runtime import redis_url
from worker.runtime.logs import without_passwords


@pytest.mark.parametrize(
    "url",
    [
        "sentinel://:hush%40@a,[::1]:5000/2?master_name=main&sentinel_password=quiet",
        "sentinel://:hush%40@a:26379;sentinel://:hush%40@[::1]:5000/2?master_name=main&sentinel_password=quiet",
        "sentinel://:hush%40@a/2?master_name=main;sentinel://[::1]:5000?sentinel_password=quiet",
    ],
)
def test_several_sentinels_are_named_with_commas_or_as_celery_does(url):
    parsed = redis_url.parse(url)
    assert parsed.sentinels == redis_url.Sentinels(
        addresses=[("a", 26379), ("::1", 5000)], master_name="main", username=None, password="quiet"
    )
    assert (parsed.options["password"], parsed.options["db"], parsed.uses_tls) == ("hush@", 2, False)
    shown = without_passwords(url) + repr(parsed)
    assert "hush" not in shown
    assert "quiet" not in shown


@pytest.mark.parametrize(
    "url",
    [
        "sentinel://a/0",
        "sentinel:///0?master_name=main",
        "sentinel://a,/0?master_name=main",
        "sentinel://a:port/0?master_name=main",
        "sentinel://a/0?master_name=main&ssl_ca_certs=ca.pem",
        "redis://a/0?master_name=main",
    ],
)
def test_a_wrong_url_is_refused_with_an_example(url):
    with pytest.raises(InvalidInput, match=r"or sentinel://.*master_name=NAME"):
        redis_url.parse(url)
