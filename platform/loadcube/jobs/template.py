"""A commented job file, written from the settings' own descriptions."""

import inspect
import json
import textwrap
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from loadcube.core.settings import inner_model

_WIDTH = 100
_COMMON = ("seed", "cube", "channel")


def template(job: str, model: type[BaseModel]) -> str:
    """Valid as it stands. Each setting is commented out, at its default, or else at an example."""
    about = (inspect.getdoc(model) or "").partition("\n\n")[0].replace("``", "`")
    lines = [*_comment(about), "# Remove the # before a setting to change it.", "", f'job = "{job}"']
    return "\n".join(lines + _settings(model, ""))


def _settings(model: type[BaseModel], prefix: str) -> list[str]:
    properties = model.model_json_schema()["properties"]
    plain: list[str] = []
    tables: list[str] = []
    for name, field in sorted(model.model_fields.items(), key=lambda item: item[0] in _COMMON):
        key = field.alias or name
        if key == "job":
            continue
        schema = properties[key]
        about = field.description or schema.get("description", "")
        if table := inner_model(field.annotation):
            header = _header(field.annotation).format(prefix + key)
            inside = [line for line in _settings(table, f"{prefix}{key}.") if line]
            tables += ["", *_comment(about), f"#{header}", *inside]
            continue
        value = None if field.is_required() else field.get_default(call_default_factory=True)
        if value is None or (value in ([], {}, ()) and _examples(schema)):
            value = next(iter(_examples(schema)), None)
            about += "" if field.is_required() or value is None else " For example:"
        plain += ["", *_comment(about), f"#{key} = {_toml(value)}"]
    return plain + tables


def _examples(schema: dict[str, Any]) -> list[Any]:
    found = schema.get("examples") or schema.get("enum")
    return found or [example for option in schema.get("anyOf", []) for example in _examples(option)]


def _header(annotation: Any) -> str:
    kinds = {get_origin(part) for part in (annotation, *get_args(annotation))}
    return "[[{}]]" if kinds & {list, tuple} else "[{}.NAME]" if dict in kinds else "[{}]"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return "" if value is None else json.dumps(value, default=str, ensure_ascii=False)
