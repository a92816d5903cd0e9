"""Pickles name the module of each class and function. This opens those of earlier releases."""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType

# Where what the old modules held is now. An old name that became a package offers its classes itself.
_HOMES = {
    "connectx_agent.inputs": "connectx_agent.errors",
    "connectx_agent.kaggle": "connectx_agent.observation",
    "connectx_agent.play": "connectx_agent.options connectx_agent.report",
    "connectx_agent.rules": "connectx_agent.bitboard connectx_agent.game",
    "connectx_agent.solver": "connectx_agent.solving",
    "connectx_arena.matches.evaluation": "connectx_arena.evaluation",
    "connectx_arena.matches.fixtures": "connectx_arena.match",
    "connectx_arena.old_pickles": """
        connectx_arena.analysis.findings connectx_arena.analysis.mistakes connectx_arena.analysis.review
        connectx_arena.grading.answers connectx_arena.grading.grades connectx_arena.positions.questions""",
    "connectx_arena.matches.results": "connectx_arena.results",
    "connectx_arena.scoring.statistics": "connectx_arena.statistics connectx_arena.matches.statistics",
    "connectx_submission.checking.results": "connectx_submission.check",
    "connectx_players.old_pickles": """
        connectx_agent.agent_file connectx_agent.builtin connectx_agent.criteria.own
        connectx_agent.engine connectx_agent.jit.wide
        connectx_agent.kaggle.agent_file connectx_agent.players connectx_agent.players.names
        connectx_agent.rules.wideboard connectx_agent.wideboard
        connectx_envs.encoding connectx_envs.pipeline connectx_envs.policy
        connectx_players.code.agent_file connectx_players.code.loader connectx_players.code.players
        connectx_players.guard connectx_players.models.policy connectx_players.models.pytorch
        connectx_players.models.sampling connectx_players.models.saved connectx_players.models.sb3
        connectx_players.models.searching connectx_players.models.torch_files connectx_players.models.wrappers
        connectx_players.models.making""",
    "connectx_players.pickling": "connectx_players.hosting.sending",
    "connectx_envs.aec": "connectx_envs.adapters.pettingzoo",
    "connectx_envs.mirror": "connectx_envs.adapters connectx_envs.adapters.mirror",
    "connectx_envs.sb3": "connectx_envs.adapters.sb3",
    "connectx_envs.old_pickles": """
        connectx_envs.batch connectx_envs.batch_of_games connectx_envs.configuration connectx_envs.kernels
        connectx_envs.games.batch connectx_envs.games.kernels connectx_envs.games.opponent_list
        connectx_envs.games.opponent_table connectx_envs.games.setup
        connectx_envs.opponents connectx_envs.rivals connectx_envs.roster""",
}
_MOVED = {old: home for home, modules in _HOMES.items() for old in modules.split()}


class MovedModules:
    """An import hook, asked only for modules that are not on disk."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(importlib.import_module(_MOVED[module.__name__]))
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})
