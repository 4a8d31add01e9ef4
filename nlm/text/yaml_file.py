"""Reading settings from YAML, with `key=value` overrides and errors that name the line."""

from collections.abc import Sequence
from typing import Any, TypeVar

import yaml

from nlm.errors import NlmError, excerpt
from nlm.settings import SettingError, Settings
from nlm.text.files import Source, TextStream

S = TypeVar("S", bound=Settings)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        """YAML lets a repeated key silently replace the first."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value!r} comes twice", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_settings(kind: type[S], source: Source, overrides: Sequence[str] = ()) -> S:
    stream = TextStream(source)
    text = stream.text(1 << 20).replace("\xa0", " ")
    values = _parse(text, stream.file)
    if not isinstance(values, dict):
        raise stream.error(1, "there are no settings here", "write them as `key: value` lines")
    for override in overrides:
        values = _overridden(values, override)
    try:
        return kind.parse(values)
    except SettingError as error:
        dotted = ".".join(map(str, error.keys)) + "."
        for override in overrides:
            key = override.partition("=")[0] + "."
            if key.startswith(dotted) or dotted.startswith(key):
                raise NlmError(error.cause, error.remedy, f"argument {override}") from None
        raise stream.error(_line_of(text, error.keys), error.cause, error.remedy) from None


def _parse(text: str, place: object) -> Any:
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        cause = f"not valid YAML: {str(problem).splitlines()[0]}"
        remedy = "check the brackets and the indentation, which takes spaces"
        raise NlmError(cause, remedy, place, mark and mark.line + 1) from None


def _overridden(values: dict[str, Any], override: str) -> dict[str, Any]:
    dotted, equals, text = override.partition("=")
    if not equals or not dotted:
        raise NlmError(f"{excerpt(override)} is not key=value", "write it as models.lstm.epochs=2")

    def put(mapping: Any, keys: list[str]) -> Any:
        """A copy, since YAML's anchors may have shared this mapping with other places."""
        if not keys:
            return _parse(text, f"argument {override}")
        mapping = mapping if isinstance(mapping, dict) else {}
        return mapping | {keys[0]: put(mapping.get(keys[0]), keys[1:])}

    return put(values, dotted.split("."))


def _line_of(text: str, keys: Sequence[str | int]) -> int:
    node, line = yaml.compose(text, _Loader), 0
    for wanted in keys:
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        for key, value in pairs:
            if key.value == str(wanted):
                node, line = value, key.start_mark.line
    return line + 1
