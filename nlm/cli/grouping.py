"""Giving several commands the same group of options."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def grouped(name: str, group: type) -> Callable[[Command], Command]:
    """Show a command's parameter `name` to Typer as one option for each field of a dataclass."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            value = group(**{field: arguments.pop(field) for field in shared})
            command(**arguments, **{name: value})

        own = inspect.signature(command, eval_str=True).parameters
        listed = [*(p for key, p in own.items() if key != name), *shared.values()]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in listed]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate
