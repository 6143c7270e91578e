"""What all sections of the config share."""

import datetime
import os
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo
from upath import UPath

from considerset.storage import locate


class Section(BaseModel):
    """A part of the config. Unknown keys are refused, and a label may be typed as a number."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        populate_by_name=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )


def listed(value: Any) -> Any:
    """Let a list of one be written without brackets."""
    return [value] if isinstance(value, str | int | datetime.date) else value


def repeated(names: Iterable[str]) -> str | None:
    """The first name that comes twice."""
    return next((name for name, count in Counter(names).items() if count > 1), None)


def each_once(names: tuple[str, ...]) -> tuple[str, ...]:
    if (name := repeated(names)) is not None:
        raise ValueError(f'"{name}" is listed twice; list it once')
    return names


Labels = Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(each_once)]


def later(default: Any) -> Any:
    """The default of a key that the first release lacked.

    Fingerprints leave the key out while it has this value, so that an upgrade refits nothing.
    """
    return Field(default, exclude_if=lambda value: value == default)


def _resolve(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | int | os.PathLike | UPath) or value == "":
        raise ValueError("give a path or a URL")
    text = str(value)
    if "://" in text:
        url = urlsplit(text)
        if url.password or url.query:
            raise ValueError("a URL must hold no password or query; put credentials in the environment")
        locate(text)
        return text
    base = (info.context or {}).get("folder", ".")
    return str(locate(text) if text.startswith("~") else locate(locate(base) / text))


PathOrUrl = Annotated[str, BeforeValidator(_resolve)]
"""A URL, or a path made absolute against the validation context's `folder`: that of the config file."""


def _resolve_each(value: Any, info: ValidationInfo) -> str | tuple[str, ...]:
    if isinstance(value, list | tuple) and value:
        return tuple(_resolve(each, info) for each in value)
    return _resolve(value, info)


PathsOrUrls = Annotated[str | tuple[str, ...], BeforeValidator(_resolve_each)]
