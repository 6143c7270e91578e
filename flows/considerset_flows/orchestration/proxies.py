"""Prefect's client obeys HTTP_PROXY, even for a server on this machine."""

import os
from urllib.request import getproxies

import httpx

from considerset.errors import InputError

_THIS_MACHINE = ("127.0.0.1", "localhost")


def bypass_proxies() -> None:
    """Add this machine to NO_PROXY, which the runs inherit, and refuse a proxy that the client cannot use."""
    proxies = getproxies()
    exempt = [host for host in proxies.pop("no", "").split(",") if host]
    if proxies and exempt != ["*"]:
        exempt += [host for host in _THIS_MACHINE if host not in exempt]
        for name in ("no_proxy", "NO_PROXY"):
            os.environ[name] = ",".join(exempt)
    try:
        httpx.Client().close()
    except (ImportError, ValueError) as error:
        raise InputError(
            f"Prefect cannot use the proxy in ALL_PROXY, HTTP_PROXY or HTTPS_PROXY ({type(error).__name__}). "
            "Give an http:// one, or install httpx[socks], or set NO_PROXY=* for this command."
        ) from None
