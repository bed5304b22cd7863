"""Which proxy the environment names for a URL.

httpx sets up every proxy and exception when a client is made, and fails on any that it cannot read, such as an IPv6
range in NO_PROXY. It also takes an IPv4 range for its first address. So the choice is made here, for one URL at a time.
"""

from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.parse import SplitResult, urlsplit
from urllib.request import getproxies


def proxy_for(url: str) -> str | None:
    """The proxy's URL, from HTTP_PROXY, HTTPS_PROXY or ALL_PROXY; or None if NO_PROXY names the host."""
    proxies = getproxies()
    target = urlsplit(url)
    proxy = proxies.get(target.scheme) or proxies.get("all")
    exceptions = proxies.get("no", "").replace(",", " ").lower().split()
    if not proxy or any(_names(exception, target) for exception in exceptions):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _names(exception: str, target: SplitResult) -> bool:
    """An exception is `*`, an address, a range, or a domain with all below it. It may have a scheme and a port."""
    if exception == "*":
        return True
    host = target.hostname or ""
    with suppress(ValueError):
        return ip_address(host) in ip_network(exception, strict=False)
    with suppress(ValueError):
        named = urlsplit(exception if "://" in exception else f"all://{exception}")
        domain = (named.hostname or "").lstrip("*.")
        port = target.port or (443 if target.scheme == "https" else 80)
        if domain and named.scheme in ("all", target.scheme) and named.port in (None, port):
            return host == domain or host.endswith(f".{domain}")
    return False
