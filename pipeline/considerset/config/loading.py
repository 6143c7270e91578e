"""From a YAML file or a mapping to checked settings, with every mistake explained at once."""

import difflib
import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from upath import UPath

from considerset.config.document import GAP, Document, Key, dotted, parse_document
from considerset.config.yaml_limits import MOST_CHARACTERS
from considerset.errors import InputError
from considerset.storage import Location, locate
from considerset.text import decoding, open_bytes, read_text

logger = logging.getLogger(__name__)

Settings = TypeVar("Settings", bound=BaseModel)

_MOST_MISTAKES_LISTED = 30


def load_settings(model: type[Settings], location: Location, overrides: Sequence[str] = ()) -> Settings:
    """Read a YAML file as `model`, after applying `key=value` overrides. Paths are relative to the file."""
    path = locate(location)
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give the path of a YAML file.")
    _refuse_long_file(path)
    text = _read(path)
    document = parse_document(text, path.name, overrides)
    _refuse_gaps(document, text)
    return _validate(model, document, {"folder": path.parent})


def _refuse_long_file(path: UPath) -> None:
    """Before all of it is read: it may be a table of gigabytes, named by mistake."""
    with open_bytes(path) as raw, decoding(raw, path.name) as file:
        length = len(file.read(MOST_CHARACTERS + 1))
    if length > MOST_CHARACTERS:
        raise InputError(
            f"{path.name} has more than {MOST_CHARACTERS:,} characters, the limit for a YAML file. "
            "Check that it is the settings that you named, and not the data."
        )


def _refuse_gaps(document: Document, text: str) -> None:
    """Each is named with the comment beside it, which lists the candidates."""
    lines = {f"{document.name}, line {number}": line for number, line in enumerate(text.split("\n"), 1)}
    messages = []
    for key in document.gaps():
        place = document.place_of(key)
        hint = lines.get(place, "").partition(" #")[2].strip()
        messages.append(f"{place}: `{dotted(key)}` is still {GAP}. Fill it in{f' ({hint})' if hint else ''}.")
    if messages:
        raise InputError("\n".join(messages))


def _read(path: UPath) -> str:
    """A wrong guess at the code page misreads no data: a garbled label or path is refused where used."""
    try:
        return read_text(path)
    except InputError:
        with open_bytes(path) as raw, decoding(raw, path.name, "cp1252") as file:
            logger.warning("%s is not UTF-8, and is read as Western Windows text.", path.name)
            return file.read()


def validated(model: type[Settings], content: Mapping[str, Any], context: dict[str, Any] | None = None) -> Settings:
    """`content` as `model`, refused in the same words as a file. `context` has the `folder` of relative paths."""
    return _validate(model, Document("settings", dict(content), {}), context or {})


def _validate(model: type[Settings], document: Document, context: dict[str, Any]) -> Settings:
    try:
        return model.model_validate(document.content, context=context)
    except ValidationError as error:
        problems: dict[Key, list[ErrorDetails]] = {}
        for detail in error.errors():
            problems.setdefault(_key(document.content, detail), []).append(detail)
        # A value that fits no member of a union is refused by each: keep the ones that got furthest.
        parents = {key[:-1] for key in problems if key}
        keys = [key for key in problems if key not in parents]
        lines = [
            f"{document.place_of(key)}: {' Or: '.join(_explain(model, key, detail) for detail in problems[key])}"
            for key in keys[:_MOST_MISTAKES_LISTED]
        ]
        if len(keys) > len(lines):
            lines.append(f"Mend these first: there are {len(keys) - len(lines):,} more.")
        raise InputError("\n".join(lines)) from None


def _key(content: Any, detail: ErrorDetails) -> Key:
    """The error's location without the names that pydantic gives to the members of a union."""
    key: Key = ()
    for part in detail["loc"]:
        in_mapping = isinstance(content, Mapping) and part in content
        in_list = isinstance(content, list) and isinstance(part, int) and part < len(content)
        is_tag = isinstance(content, Mapping) and content.get("kind") == part
        if (in_mapping or in_list) and not is_tag:
            key = (*key, part)
            content = content[part]
    return (*key, detail["loc"][-1]) if detail["type"] == "missing" and content is not None else key


def _explain(model: type[BaseModel], key: Key, detail: ErrorDetails) -> str:
    name = f"`{dotted(key)}`"
    context = detail.get("ctx", {})
    match detail["type"]:
        case "extra_forbidden":
            return f"unknown key {name}. {_suggestion(model, detail['loc'])}"
        case "missing":
            return f"{name} is missing. Add it."
        case "union_tag_not_found":
            return f"{name} needs the key {context['discriminator']}. Add it."
        case "union_tag_invalid":
            return f"{name}: {context['discriminator']} must be one of {context['expected_tags']}."
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"{name} must hold `key: value` pairs, with a space after each colon."
        case "value_error":
            message = str(context["error"])
        case _:
            message = detail["msg"].replace("Input should", "it should").replace("tuple", "list")
            if isinstance(detail["input"], str | int) and "://" not in str(detail["input"]):
                message += f" (found {detail['input']!r})"
    return f"{name + ': ' if key else ''}{message.rstrip('.')}."


def _suggestion(model: type[BaseModel], location: Key) -> str:
    typed = str(location[-1])
    known = _keys_at(model, location[:-1])
    if ":" in typed or "=" in typed:
        return "Write `key: value`, with a space after the colon."
    if close := difflib.get_close_matches(typed.lower(), known, n=1):
        return f"Did you mean `{close[0]}`?"
    if elsewhere := [key for key in all_keys(model) if key.endswith(f".{typed}") or key == typed]:
        return f"Did you mean `{elsewhere[0]}`? Check the indentation."
    return f"The keys here are {', '.join(known)}."


def _keys_at(model: type[BaseModel], location: Key) -> list[str]:
    sections = [model]
    for part in location:
        inner = [nested for section in sections for nested in _sections(_fields(section).get(str(part)))]
        of_kind = [section for section in sections if part in get_args(_fields(section).get("kind"))]
        sections = of_kind or inner or sections
    return list(dict.fromkeys(name for section in sections for name in _fields(section)))


def all_keys(model: type[BaseModel]) -> Iterator[str]:
    """The dotted name of every key that `model` accepts."""
    for name, annotation in _fields(model).items():
        yield name
        for section in _sections(annotation):
            yield from (f"{name}.{key}" for key in all_keys(section))


def _fields(section: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for member in get_args(annotation) for section in _sections(member)]
