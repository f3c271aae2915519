"""Checking JSON against type annotations, for requests and the queue's file."""

import inspect
import types
import typing
from collections.abc import Callable
from typing import Any, Literal, TypeVar

T = TypeVar("T")


class Malformed(ValueError):
    pass


def read(make: Callable[..., T], table: object) -> T:
    """Call `make` with the JSON object `table`, if that has just the arguments that it takes."""
    signature = inspect.signature(make, eval_str=True)
    if not isinstance(table, dict):
        raise Malformed("a JSON object is expected")
    try:
        signature.bind(**table)
    except TypeError as error:
        raise Malformed(str(error)) from None
    for name, value in table.items():
        if not _fits(value, signature.parameters[name].annotation):
            raise Malformed(f"{name} has the wrong type")
    return make(**table)


def _fits(value: object, kind: Any) -> bool:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin is list:
        return isinstance(value, list) and all(_fits(each, parts[0]) for each in value)
    return isinstance(value, int | float if kind is float else origin or kind)
