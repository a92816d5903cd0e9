"""Reading a game: a Kaggle episode in any of its wrappings, or one saved by the arena."""

import html
import itertools
import json
import re
from contextlib import suppress
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, made_whole, whole_number
from connectx_agent.kaggle import read_geometry
from connectx_agent.rules import Game
from connectx_arena.matches import GAMES_FORMAT, GameRecord, parse_games, whole_if_possible

_FORFEITS = {
    "timeout": "ran out of time",
    "invalid": "made an illegal move",
    "error": "raised an error",
    "exit": "exited",
}
_MAX_NAME_CHARACTERS = 200


class Replay(NamedTuple):
    start: Game
    actions: list[int]
    names: tuple[str, str]
    forfeit: tuple[int, str] | None  # The mark, and what that player did.
    episode: str | None = None  # Kaggle's number for it, or else the id that kaggle-environments gave it.
    opening: int = 0  # How many of the actions neither player chose.
    note: str = ""  # On where it was found, if its file has other games.

    def positions(self) -> list[Game]:
        """Get the start, and the position after each move."""
        return list(itertools.accumulate(self.actions, Game.after, initial=self.start))


def _parse_json(text: str, name: object) -> Any:
    try:
        return json.loads(text, parse_float=whole_if_possible)
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith(("{", "[")):
            raise ConnectXError(f"{name} is not a replay: it is neither JSON nor a position") from error
        rest = text[error.pos :].strip()
        if error.msg.startswith("Unterminated") or re.fullmatch(r"[-+.\w]*", rest):
            raise ConnectXError(f"{name} is cut short: its JSON ends too early; download it again") from error
        raise ConnectXError(f"{name} is not valid JSON at line {error.lineno}: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise ConnectXError(
            f"{name} is not a replay: its JSON is nested too deeply or has a huge number"
        ) from error


def _data_of_page(page: str, name: object) -> Any:
    """Find what Kaggle's viewer is given. A notebook holds the same page, escaped, in an iframe."""
    decoder = json.JSONDecoder(parse_float=whole_if_possible)
    for text in (page, html.unescape(page)):
        for match in itertools.islice(re.finditer(r"window\.kaggle\s*=\s*(?=\{)", text), 20):
            with suppress(ValueError, RecursionError):
                if "environment" in (data := decoder.raw_decode(text, match.end())[0]):
                    return data
    raise ConnectXError(f"{name} is a web page without a whole replay in it")


def _unwrapped(data: Any, name: object) -> Any:
    """The viewer's data and the replies of Kaggle's API hold the episode, the latter as a string."""
    while isinstance(data, dict) and "steps" not in data:
        data = data.get("environment") or data.get("result") or data.get("replay")
        if isinstance(data, str):
            if not data.lstrip().startswith(("{", "[")):
                raise ConnectXError(f"{name} holds text where its replay should be: {data[:80]!r}")
            data = _parse_json(data, f"the replay inside {name}")
    return data


def parse_replays(text: str, name: object) -> list[Replay]:
    """Get an episode's one game, or all those of an arena file."""
    is_page = text.lstrip().startswith("<")
    if not is_page and re.search(rf'[{{,]\s*"format"\s*:\s*"{GAMES_FORMAT}"', text):
        return _arena_games(text, name)
    episode = _unwrapped(_data_of_page(text, name) if is_page else _parse_json(text, name), name)
    if not isinstance(episode, dict) or not isinstance(episode.get("steps"), list):
        raise ConnectXError(f'{name} is not a replay: it has no list of "steps"')
    kind = str(episode.get("name", "connectx"))
    if kind not in ("connectx", "open_spiel_connect_four"):
        raise ConnectXError(f"{name} is a replay of {kind[:40]!r}, not of ConnectX")
    try:
        return [_kaggle_episode(episode) if kind == "connectx" else _game_arena_episode(episode)]
    except ConnectXError as error:
        raise ConnectXError(f"{name} is a damaged replay: {error}") from error
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise ConnectXError(f"{name} is not a ConnectX replay: its steps hold no boards") from error


def player_names(given: Any) -> tuple[str, str]:
    first, second = given if isinstance(given, list) and len(given) == 2 else (None, None)
    return str(first or "Player 1")[:_MAX_NAME_CHARACTERS], str(second or "Player 2")[:_MAX_NAME_CHARACTERS]


def _kaggle_episode(episode: dict[str, Any]) -> Replay:
    """Take the moves from the boards. The recorded actions include illegal ones and the waiting seat's 0."""
    geometry, steps = read_geometry(episode.get("configuration")), episode["steps"]
    boards = [step[0]["observation"]["board"] or [0] * geometry.cells for step in steps]
    start = Game.from_cells(boards[0], geometry)
    game = start.after()
    for index, board in enumerate(boards):
        cells = game.cells()
        if board == cells:
            continue
        changed = [cell for cell, (new, old) in enumerate(zip(board, cells, strict=False)) if new != old]
        action = changed[0] % game.columns if changed else -1
        if game.over or not game.is_legal(action) or game.after(action).cells() != board:
            raise ConnectXError(f"the board of step {index} does not follow from the one before")
        game.play(action)
    return Replay(start, game.actions, _team_names(episode), _forfeit(steps), _episode_number(episode))


def _team_names(episode: dict[str, Any]) -> tuple[str, str]:
    return player_names((episode.get("info") or {}).get("TeamNames"))


def _episode_number(episode: dict[str, Any]) -> str | None:
    number = (episode.get("info") or {}).get("EpisodeId", episode.get("id"))
    return None if number is None else str(number)


def _forfeit(steps: list[Any]) -> tuple[int, str] | None:
    statuses = ((mark, str(step[mark - 1].get("status")).lower()) for step in steps for mark in (1, 2))
    return next(((mark, _FORFEITS[status]) for mark, status in statuses if status in _FORFEITS), None)


def _game_arena_episode(episode: dict[str, Any]) -> Replay:
    """These come from OpenSpiel. They have moves in place of boards, and blame a forfeit on both seats."""
    size = episode["configuration"].get("openSpielGameParameters") or {}
    geometry = read_geometry(size | {"inarow": size.get("x_in_row")})
    info, steps = episode.get("info") or {}, episode["steps"]
    applied = [(state.get("info") or {}).get("actionApplied") for step in steps for state in step]
    history = info.get("actionHistory") or [*info.get("initialActions", ()), *applied]
    actions = [
        whole_number("an action", made_whole(float(action)), 0) for action in history if action is not None
    ]
    game, forfeit = Game(geometry, actions), _forfeit(steps)
    if forfeit or steps[-1][game.mark - 1].get("reward") == -1:
        forfeit = (
            game.mark,
            _FORFEITS.get(str(steps[-1][game.mark - 1].get("status")).lower(), _FORFEITS["invalid"]),
        )
    return Replay(Game(geometry), actions, _team_names(episode), None if game.over else forfeit)


def _arena_games(text: str, name: object) -> list[Replay]:
    header, records = parse_games(text, name)
    if not records:
        raise ConnectXError(f"{name} holds no finished game")
    records.sort(key=lambda record: (record.pairing, record.number))
    return [_arena_game(header, record) for record in records]


def _arena_game(header: dict[str, Any], record: GameRecord) -> Replay:
    geometry = read_geometry(header["settings"])
    names = [header["names"][player] for player in record.pairing]
    forfeit = record.forfeit and (record.forfeit.mark, _FORFEITS.get(record.forfeit.cause, "forfeited"))
    actions = Game(geometry, record.actions).actions
    seated = player_names(names if record.player_mark == 1 else names[::-1])
    return Replay(Game(geometry), actions, seated, forfeit, opening=record.opening)
