"""Mistakes in the TLS settings. Dask reports them as half a dozen types of error, some wrapped in others."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from considerset.errors import InputError

TLS_ADVICE = (
    "A scheduler with TLS needs a `tls://` address, and DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ...__CLIENT__CERT and "
    "...__CLIENT__KEY must name files of the scheduler's authority; one without needs `tcp://`."
)


@contextmanager
def explaining_tls(where: str) -> Iterator[None]:
    """Raise InputError in place of an error that such a mistake has caused. Others pass through."""
    try:
        yield
    except Exception as error:
        for cause in reversed(causes(error)):
            if _is_mistake(cause):
                reason = str(cause).splitlines()[0].rstrip(".")
                raise InputError(f"The TLS settings do not work for {where}: {reason}. {TLS_ADVICE}") from error
        raise


def _is_mistake(error: BaseException) -> bool:
    if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):  # of a certificate or a key
        return True
    if isinstance(error, ssl.SSLError):
        return not isinstance(error, ssl.SSLEOFError)
    if isinstance(error, OSError):
        return False
    return "TLS" in str(error) or "encryption" in str(error)


def causes(error: BaseException | None) -> list[BaseException]:
    """The error, then what caused it, and so on."""
    chain = []
    while error is not None:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain
