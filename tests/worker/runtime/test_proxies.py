import os

import pytest

from worker.runtime.proxies import proxy_for


@pytest.fixture(autouse=True)
def _only_our_proxy_variables(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ALL_PROXY", "socks5://proxy.test:1080")


@pytest.mark.parametrize(
    ("no_proxy", "direct", "proxied"),
    [
        ("fd00::/8", "http://[fd12::1]:9000/", "http://[fe80::1]/"),
        ("::1", "http://[::1]/", "http://[::2]/"),
        ("[::1]:9000", "http://[::1]:9000/", "http://[::1]/"),
        ("10.0.0.0/8", "http://10.1.2.3/", "http://11.0.0.1/"),
        ("fd00::/8, mes.test", "https://a.MES.test/", "https://themes.test/"),
        (".mes.test", "https://a.mes.test/", "https://mes.test.other.test/"),
        ("*.mes.test", "https://a.mes.test/", "https://other.test/"),
        ("mes.test:443", "https://mes.test/", "http://mes.test/"),
        ("http://mes.test", "http://mes.test/", "https://mes.test/"),
        ("[,a:b,/,.,localhost", "http://localhost:1/", "http://other.test./"),
    ],
)
def test_no_proxy_names_addresses_ranges_and_domains(monkeypatch, no_proxy, direct, proxied):
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (proxy_for(direct), proxy_for(proxied)) == (None, "socks5://proxy.test:1080")


def test_a_schemes_own_proxy_comes_first_and_a_star_turns_all_off(monkeypatch):
    monkeypatch.setenv("https_proxy", "secure.test:3128")
    assert proxy_for("https://mes.test/") == "http://secure.test:3128"
    monkeypatch.setenv("no_proxy", "other.test,*")
    assert proxy_for("https://mes.test/") is None
