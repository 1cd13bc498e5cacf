"""YAML without its surprises: no number is octal, a key is set once, and aliases are bounded."""

import dataclasses
import re
import typing
from typing import Any

import yaml

MAX_VALUES = 50_000
"""With each alias counted as all that it stands for."""

_WHOLE = re.compile(r"[-+]?([0-9]{1,30}|(?P<marked>0x[0-9a-fA-F]{1,30}|0b[01]{1,99}))")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\Z")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)


def parse(text: str) -> tuple[yaml.Node | None, Any]:
    """A document's nodes, which know their lines, and its content, for `with_numbers`."""
    loader = _Loader(text)
    root = loader.get_single_node()
    return root, None if root is None else loader.construct_document(root)


def with_numbers(content: Any, kind: Any) -> Any:
    """The content with numbers where the type `kind` has them. Elsewhere, `1e5` is a name."""
    kinds = _alternatives(kind)
    if isinstance(content, _Numeral):
        return content.number() if int in kinds or float in kinds else str(content)
    if isinstance(content, list):
        return [with_numbers(item, kind) for item in content]
    if isinstance(content, dict):
        records = filter(dataclasses.is_dataclass, kinds)
        types = {field.name: field.type for each in records for field in dataclasses.fields(each)}
        return {
            with_numbers(key, str): with_numbers(value, types.get(key, kind))
            for key, value in content.items()
        }
    return content


def _alternatives(kind: Any) -> list[Any]:
    """A type, and all that it is a union or a collection of."""
    return [kind, *(each for part in typing.get_args(kind) for each in _alternatives(part))]


class _Numeral(str):
    """What some version of YAML takes for a number. To 1.1, `010` is 8 and `1:30` is 90."""

    def number(self) -> int | float | str:
        digits = self.replace("_", "")
        if whole := _WHOLE.fullmatch(digits):
            return int(digits, 0 if whole["marked"] else 10)
        if _NOT_FINITE.fullmatch(self):
            return float(self.replace(".", ""))
        return float(digits) if _REAL.match(digits) else str(self)


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    # The releases of PyYAML's type stubs disagree on the index and on the result.
    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:
        event, before = self.peek_event(), self._values  # type: ignore[no-untyped-call]
        node = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            # An alias inside its own anchor has no size yet, and no end.
            self._values += self._sizes.get(node, MAX_VALUES)
        else:
            self._values += 1
            self._sizes[node] = self._values - before
        if self._values > MAX_VALUES:
            problem = f"it has more values than the limit of {MAX_VALUES:,}, counting aliases"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):  # such as a date in month 13
            problem = "this value needs quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Refuses a repeated key, of which YAML would silently keep the last."""
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(
                    problem="a key must be a name", problem_mark=key.start_mark
                )
            if key.value in seen:
                problem = f"{key.value!r} is set twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_numeral(self, node: yaml.ScalarNode) -> _Numeral:
        return _Numeral(self.construct_scalar(node))


_Loader.add_implicit_resolver("tag:yaml.org,2002:float", _REAL, list("-+.0123456789"))
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_numeral)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_numeral)
