"""Typed settings that refuse unknown keys, with errors a user can act on."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from loadcube.core.errors import InputError, suggestion

M = TypeVar("M", bound=BaseModel)


class Settings(BaseModel):
    """The base of every table in a job file or plan."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def validate(model: type[M], values: Mapping[str, Any], origin: str, context: object = None) -> M:
    """Check ``values`` against ``model``. ``origin`` says where they came from, for the message."""
    try:
        return model.model_validate(values, context=context)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(model, problem) for problem in error.errors())
        raise InputError(f"{origin}: " + "\n  ".join(problems)) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    place = [part for part in problem["loc"] if not (isinstance(part, str) and "[" in part)]
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown setting `{name}`. {suggestion(str(place[-1]), _keys_at(model, place[:-1]))}" + _misplaced(
            model, place
        )
    if problem["type"] == "missing":
        return f"`{name}` is required."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if not name:
        return message + "."
    given = "" if problem["type"] == "value_error" else f" = {repr(problem['input'])[:80]}"
    return f"`{name}`{given}: {message}."


def _misplaced(model: type[BaseModel], place: list[Any]) -> str:
    if len(place) > 1 and place[-1] in model.model_fields:
        return f" `{place[-1]}` belongs at the top of the file, above the first [table]."
    return ""


def _keys_at(model: type[BaseModel], place: list[Any]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            model = inner_model(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def inner_model(annotation: Any) -> type[BaseModel] | None:
    """The settings table inside a type such as ``list[Development]``, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next((model for arg in get_args(annotation) if (model := inner_model(arg))), None)
