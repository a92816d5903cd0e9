"""The loader that runs modules from inside one file. Its text is part of every bundle.

The modules get a package of their own, so that they meet neither the host's nor an opponent's. As on Kaggle,
they are imported once for a process, while the main module is executed anew for each episode.
"""

import base64
import builtins
import hashlib
import importlib
import linecache
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class EmbeddedModules:
    """An import hook for the `sources` and `data` of one bundle, each by its path."""

    def __init__(self, package: str, sources: dict[str, str], data: dict[str, str]) -> None:
        self.package = package
        self.sources = sources
        self.data = data
        self.own_names = {path.split("/")[0].removesuffix(".py") for path in sources}
        self.importlib = ModuleType("importlib")  # With an `import_module` that also finds these modules.
        vars(self.importlib).update(
            __getattr__=lambda name: getattr(importlib, name), import_module=self.import_module
        )
        self.builtins = {**vars(builtins), "__import__": self.import_own_first}
        self.may_unpickle = False

    def publish(self) -> None:
        """List the user's modules under their plain names too, since a pickle looks for a class there."""
        for name, module in list(sys.modules.items()):
            if name.startswith(f"{self.package}.") and not name.startswith(f"{self.package}.connectx_"):
                sys.modules[name.removeprefix(f"{self.package}.")] = module

    def import_own_first(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        """Stand in for `__import__` inside the bundle."""
        top = name.partition(".")[0]
        if name == "importlib" and not level and set(fromlist or ()) <= {"import_module"}:
            return self.importlib
        if level or top not in self.own_names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist or ["__name__"])
        if self.may_unpickle:
            self.publish()
        return module if fromlist else importlib.import_module(f"{self.package}.{top}")

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        own = name.partition(".")[0] in self.own_names
        return importlib.import_module(f"{self.package}.{name}" if own else name, package)

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name.partition(".")[0] != self.package:
            return None
        stem = "/".join(name.split(".")[1:])
        is_package = not stem or any(path.startswith(f"{stem}/") for path in self.sources)
        if not is_package and f"{stem}.py" not in self.sources:
            return None
        origin = f"{stem}/__init__.py" if is_package else f"{stem}.py"
        return ModuleSpec(name, self, origin=origin, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        path = module.__spec__.origin
        module.__file__ = f"{self.package}/{path}"
        self.execute(path, self.sources.get(path, ""), vars(module))

    def execute(self, path: str, source: str, namespace: dict[str, Any]) -> None:
        shown = f"{self.package}/{path}"
        linecache.cache[shown] = (len(source), None, source.splitlines(keepends=True), shown)
        namespace["__builtins__"] = self.builtins
        if not path.startswith("connectx_"):
            self.may_unpickle |= any(word in source for word in ("pickle", "joblib", "torch.load", "dill"))
        exec(compile(source, shown, "exec", dont_inherit=True), namespace)

    def get_data(self, path: str) -> bytes:
        name = path.replace("\\", "/").removeprefix(f"{self.package}/")
        return self.sources[name].encode() if name in self.sources else base64.b64decode(self.data[name])


def load_embedded_agent(main: dict[str, str], sources: dict[str, str], data: dict[str, str]) -> Any:
    """Execute the main module, and take its last callable as Kaggle would."""
    digest = hashlib.sha256()
    for text in (*sources, *sources.values(), *data.values()):
        digest.update(text.encode())
    package = f"_bundle_{digest.hexdigest()[:16]}"
    loader: Any = next((hook for hook in sys.meta_path if getattr(hook, "package", None) == package), None)
    if loader is None:
        loader = EmbeddedModules(package, sources, data)
        sys.meta_path.insert(0, loader)
    namespace: dict[str, Any] = {}
    loader.execute(*main.popitem(), namespace)
    return [value for value in namespace.values() if callable(value)][-1]
