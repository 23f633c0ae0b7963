"""Turn raw option values into a declaration, or into one short error."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from gsure_cli.errors import UsageError

Model = TypeVar("Model", bound=BaseModel)
#: The keys and list positions that lead to a value.
Location = tuple[str | int, ...]


def public_name(field: str) -> str:
    """`lambda_` is `lambda` outside Python."""
    return field.rstrip("_")


def name_key(location: Location) -> str:
    return ".".join(part for part in location if isinstance(part, str))


def validate(
    model: type[Model], values: Mapping[str, Any], describe: Callable[[Location], str] = name_key
) -> Model:
    """`describe` says where a faulty value came from."""
    try:
        return model.model_validate(values)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    location = error["loc"]
    # Pydantic appends the names of a union's members, which mean nothing to a user.
    while location and not _leads_to_value(values, location):
        location = location[:-1]
    if error["type"] == "extra_forbidden":
        known = _keys_beside(model, location)
        (nearest,) = get_close_matches(str(location[-1]).lower(), known, n=1, cutoff=0)
        cause = f"unknown option; the nearest valid one is '{nearest}'"
    elif error["input"] is None:
        cause = "has no value; give one, or leave it out"
    else:
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        cause = (
            cause.partition(", unable to")[0].replace("a valid ", "a ").replace("a int", "an int")
        )
        if error["type"] == "model_type":
            cause = "should be a mapping of keys to values"
        if not isinstance(error["input"], dict):
            cause += f", not '{str(error['input'])[:40]}'"
    where = describe(location)
    raise UsageError(f"{where}: {cause}" if where else cause)


def _leads_to_value(values: Any, location: Location) -> bool:
    for part in location:
        try:
            values = values[part]
        except (LookupError, TypeError):
            return False
    return True


def _keys_beside(model: type[BaseModel], location: Location) -> list[str]:
    for part in location[:-1]:
        if isinstance(part, str):
            model = _inner_model(model.model_fields[part].annotation) or model
    return [public_name(field) for field in model.model_fields]


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)
