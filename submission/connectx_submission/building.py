"""Bundle, check, and only then write."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, pack, require_writable, warn, write_atomically
from connectx_agent.kaggle import AgentFile, options_of
from connectx_agent.network import decode_network
from connectx_agent.play import DEFAULT_PRESET, PRESETS
from connectx_agent.players import PlayerSpec, Preset, SavedModel, parse_player
from connectx_agent.rules import Geometry, checked_geometry
from connectx_envs.models import is_model, load_policy, model_player
from connectx_envs.policy import TrainedPolicy, as_kaggle_agent
from connectx_submission.bundling import Contents, bundle, collect, function_as_file
from connectx_submission.checking import MAX_SUBMISSION_BYTES, Check, TrialGame, check_data
from connectx_submission.exporting import export_policy, prove_agreement

_ARCHIVES = (".tar.gz", ".tgz")
_LISTED = 5


class Build(NamedTuple):
    path: Path
    size: int
    check: Check | None  # None if it was not asked for.


def _contents_of_model(policy: TrainedPolicy, say: Callable[[str], None]) -> Contents:
    program = export_policy(policy)
    contents = Contents("main.py", program.main, program.modules, {}, program.data)
    count = prove_agreement(contents.as_single_file(), policy)
    say(f"The file chooses as the model does on {count:,} of {count:,} positions.")
    return contents


def _spec_of(player: Any, env: Any, observation: str | None, geometry: Geometry) -> PlayerSpec:
    if is_model(player):
        return model_player(player, observation, geometry) if env is None else as_kaggle_agent(player, env)
    spec = parse_player(player)
    if isinstance(spec, SavedModel) and env is None:
        return load_policy(
            spec._replace(options=(*spec.options, *[("observation", observation)] * bool(observation)))
        )
    if env is not None or observation is not None:
        raise ConnectXError(
            "`env` and `observation` describe a model; load a saved one first to give its env"
        )
    return spec


def build(
    player: Any = DEFAULT_PRESET,
    output: str | os.PathLike[str] | None = None,
    *,
    check: bool = True,
    on_game: Callable[[TrialGame], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    include: Sequence[str] = (),
    env: Any = None,
    observation: str | None = None,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
) -> Build:
    """Write any player as a submission: submission.py, or submission.tar.gz if it has data files.

    `player` is a name, a path, a function or a model. `include` names data files that the agent's code does
    not. A model's view of the board is told by its `env`, or as `observation`, where it cannot be recognised.
    `on_note` hears what was packed and proven. A failure leaves `output` untouched.
    """
    path, say = Path("submission.py" if output is None else output), on_note or (lambda _: None)
    require_writable(path)
    if path.suffix == ".zip":
        raise ConnectXError("Kaggle takes a .py file or a .tar.gz, not a .zip")
    geometry = checked_geometry(rows, columns, inarow)
    spec = _spec_of(player, env, observation, geometry)
    if isinstance(spec, Preset) and spec.changes.get("mistakes"):
        raise ConnectXError("mistakes are for opponents, and cannot be built")
    options = spec.options() if isinstance(spec, Preset) else options_of(spec)
    if options:
        geometry = (
            decode_network(options.network).geometry if isinstance(options.network, bytes) else geometry
        )
        contents = Contents("main.py", bundle(options, say), {}, {}, {})
    elif isinstance(spec, TrainedPolicy):
        contents, geometry = _contents_of_model(spec, say), spec.pipeline.encoding.geometry
    elif isinstance(spec, str):
        raise ConnectXError(
            f"of the built-in players only a preset can be built ({', '.join(PRESETS)}), not {spec}"
        )
    else:
        file = spec if isinstance(spec, AgentFile) else function_as_file(spec)
        contents = collect(file, say, include, [path])
        for name in sorted({contents.name, *contents.modules, *contents.data}):
            if not name.startswith("connectx_agent/"):
                say(f"Packed {name}")

    if contents.data and output is None:
        path = Path("submission.tar.gz")
    if isinstance(player, str | os.PathLike) and os.path.realpath(player) == os.path.realpath(path):
        raise ConnectXError(f"{path} is the agent itself; choose another name with -o")
    as_archive = path.name.endswith(_ARCHIVES)
    if contents.data and not as_archive:
        needed = ", ".join(sorted(contents.data)[:_LISTED])
        raise ConnectXError(f"the agent needs data files ({needed}), so write it as a .tar.gz, not as {path}")
    data = pack(contents.as_files()) if as_archive else contents.as_single_file().encode()
    if len(data) > MAX_SUBMISSION_BYTES:
        raise ConnectXError(f"the submission would have {len(data) / 2**20:.0f} MiB, and Kaggle takes 100")
    checked = None
    if check:
        checked = check_data(data, contents.name, on_game, geometry, thorough=not options)
        checked.require_passed()
        for finding in () if on_note else checked.findings:
            if finding.on_runner:
                warn(str(finding))
    write_atomically(path, data)
    return Build(path, len(data), checked)
