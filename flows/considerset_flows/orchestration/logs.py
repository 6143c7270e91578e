"""What a flow run logs."""

import logging

from prefect.context import FlowRunContext
from prefect.logging.handlers import APILogHandler

from considerset.errors import InputError, RunError


def send_logs_to_prefect() -> None:
    """Show the library's messages in the log of the flow run that they belong to. Calling it again changes nothing."""
    library = logging.getLogger("considerset")
    if not any(isinstance(handler, APILogHandler) for handler in library.handlers):
        handler = APILogHandler()
        handler.addFilter(lambda record: FlowRunContext.get() is not None)
        library.addHandler(handler)
    if library.level == logging.NOTSET:
        library.setLevel(logging.INFO)
    for name in ("prefect.flow_runs", "prefect.engine"):
        logging.getLogger(name).addFilter(_is_no_explained_error)


def _is_no_explained_error(record: logging.LogRecord) -> bool:
    """Prefect logs a traceback for each flow that an error passes through. The run's final state has the message."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, InputError | RunError)
