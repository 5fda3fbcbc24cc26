"""A registered method with values for its options, as in `name:option=value:other=value`."""

from __future__ import annotations

import inspect
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from qbench.errors import InputError, unknown

Kind = Literal["partitioner", "solver", "relaxation", "dual", "format"]
KINDS: tuple[Kind, ...] = typing.get_args(Kind)

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Method:
    """A method class, the package that gave it, and the options that differ from its defaults."""

    kind: Kind
    cls: Any
    package: str
    version: str
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def name(self) -> str:
        return str(self.cls.name)

    @property
    def label(self) -> str:
        """The name with its options, in the one spelling that records use."""
        return ":".join([self.name, *(f"{key}={value}" for key, value in self.options.items())])

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.cls) or "").partition("\n")[0]

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """The options that the constructor declares."""
        return inspect.signature(self.cls, eval_str=True).parameters

    @property
    def uses(self) -> frozenset[str]:
        """The axes that matter to a relaxation, implied ones included."""
        axes = set(getattr(self.cls, "uses", ()))
        if "dual" in axes:
            axes.add("solver")
        if axes & {"partitioner", "dual"}:
            axes.add("seed")
        return frozenset(axes)

    def configured(self, settings: list[str]) -> Method:
        """This method with `option=value` settings, parsed by the constructor's annotations."""
        parameters, options = self.parameters, dict(self.options)
        for setting in settings:
            key, equals, text = setting.partition("=")
            key = key.strip().replace("-", "_")
            if key not in parameters:
                raise unknown(f"{self.name} option", key, parameters)
            if not equals:
                raise InputError(f"{self.name}: write {key}=VALUE")
            options[key] = _parse(text.strip(), parameters[key], self.name)
        changed = {k: v for k, v in sorted(options.items()) if v != parameters[k].default}
        method = replace(self, options=changed)
        try:
            method.build()
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.kind} {method.label}: {error}") from error
        return method

    def build(self) -> Any:
        """A new object of the method's class."""
        return self.cls(**self.options)


def _parse(text: str, parameter: inspect.Parameter, method: str) -> Any:
    declared = parameter.annotation
    if declared is parameter.empty:
        declared = type(parameter.default)
    is_union = typing.get_origin(declared) in (typing.Union, types.UnionType)
    members = typing.get_args(declared) if is_union else (declared,)
    if type(None) in members and text.lower() == "none":
        return None
    expected = []
    for member in members:
        if typing.get_origin(member) is Literal:
            choices = {str(choice): choice for choice in typing.get_args(member)}
            if text in choices:
                return choices[text]
            expected += list(choices)
        elif member is bool:
            if text.lower() in _BOOLEANS:
                return _BOOLEANS[text.lower()]
            expected += ["true", "false"]
        elif member in (int, float):
            try:
                if text.lower().lstrip("+-") != "nan":
                    return member(text)
            except ValueError:
                pass
            expected.append("an integer" if member is int else "a number")
        elif member is not type(None):
            return text
    if not expected:
        return text
    raise InputError(f"{method} option {parameter.name} is {text!r}; give {' or '.join(expected)}")
