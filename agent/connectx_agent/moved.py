"""Pickles name the module of each class and function. This opens those that name a module of release 0.1."""

import importlib.util
from importlib.machinery import ModuleSpec
from types import ModuleType

# Where what an old module held is now. An old name that became a package offers its classes itself.
_MOVED = {
    "connectx_agent.agent_file": ["kaggle.agent_file"],
    "connectx_agent.bitboard": ["rules.bitboard"],
    "connectx_agent.builtin": ["play.builtin"],
    "connectx_agent.engine": ["play.engine", "kaggle.function"],
    "connectx_agent.errors": ["inputs.errors"],
    "connectx_agent.game": ["rules.game"],
    "connectx_agent.observation": ["kaggle.observation"],
    "connectx_agent.options": ["play.options"],
    "connectx_agent.report": ["play.report"],
    "connectx_agent.solving": ["solver.scores"],
    "connectx_agent.wideboard": ["rules.wideboard"],
    "connectx_arena.evaluation": ["matches.evaluation"],
    "connectx_arena.match": ["matches.fixtures"],
    "connectx_arena.results": ["matches.results"],
    "connectx_arena.statistics": ["matches.statistics"],
    "connectx_envs.batch": ["first_release"],
    "connectx_submission.check": ["checking.results"],
}


class MovedModules:
    """An import hook, asked only for modules that are not on disk."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        package = module.__name__.partition(".")[0]
        for home in _MOVED[module.__name__]:
            names = vars(importlib.import_module(f"{package}.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})
