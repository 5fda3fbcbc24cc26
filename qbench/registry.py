"""Finds the plugins and looks their methods up by name."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable
from importlib.metadata import entry_points
from pathlib import Path

import pluggy

from qbench import hooks
from qbench.errors import InputError, unknown
from qbench.method import KINDS, Kind, Method


class Registry:
    """The methods of the installed plugins and of the Python `files`."""

    def __init__(self, files: Iterable[str | Path] = ()) -> None:
        self.files = tuple(Path(file).resolve() for file in files)
        self.problems: list[str] = []
        self.manager = pluggy.PluginManager("qbench")
        self.manager.add_hookspecs(hooks)
        self._methods: dict[Kind, dict[str, Method]] = {kind: {} for kind in KINDS}
        for point in entry_points(group="qbench"):
            assert point.dist is not None
            try:
                self._add(point.load(), point.name, point.dist.name, point.dist.version)
            except Exception as error:
                self.problems.append(f"plugin {point.name}: {error!r}")
        for file in self.files:
            spec = importlib.util.spec_from_file_location(f"qbench_local_{file.stem}", file)
            if not file.is_file() or spec is None or spec.loader is None:
                raise InputError(f"plugin {file}: no such Python file")
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            self._add(module, str(file), file.name, "local")

    def methods(self, kind: Kind) -> list[Method]:
        """Every method of one kind, with default options."""
        return list(self._methods[kind].values())

    def get(self, kind: Kind, text: str) -> Method:
        """The method that `name:option=value:…` describes."""
        name, *settings = text.strip().split(":")
        if name not in self._methods[kind]:
            raise unknown(kind, name, self._methods[kind])
        return self._methods[kind][name].configured(settings)

    def expand(self, kind: Kind, text: str) -> list[Method]:
        """Like `get`, but a family's name, such as `x`, stands for every method named `x-…`."""
        name, colon, settings = text.strip().partition(":")
        family = [other for other in self._methods[kind] if other.startswith(f"{name}-")]
        if name in self._methods[kind] or not family:
            return [self.get(kind, text)]
        return [self.get(kind, member + colon + settings) for member in family]

    def _add(self, plugin: object, name: str, package: str, version: str) -> None:
        self.manager.register(plugin, name)
        for kind in KINDS:
            for cls in getattr(plugin, f"qbench_{kind}s", list)():
                self._methods[kind][cls.name] = Method(kind, cls, package, version)
