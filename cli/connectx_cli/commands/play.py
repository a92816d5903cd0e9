import os
import random
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from connectx_cli.terminal import Columns, InARow, Rows, say

if TYPE_CHECKING:
    from connectx_agent.rules import Game
    from connectx_players.toolkit import ToolkitPlayer

_HINT_SECONDS = 1.0


def play(
    opponent: Annotated[str, typer.Argument(help="Any player.")] = "tournament",
    seat: Annotated[str, typer.Option(help="Your seat: first, second or random.")] = "first",
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    browser: Annotated[bool, typer.Option("--browser", help="Play and explore on a page.")] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="For the page. If it is busy, any free one.")
    ] = 8764,
) -> None:
    """Play a game, in the terminal or in the browser."""
    from connectx_agent import ConnectXError
    from connectx_agent.inputs import require_choice
    from connectx_agent.jit import derive_seed
    from connectx_agent.rules import Game, checked_geometry, move_string
    from connectx_envs.games import OpponentError, reply
    from connectx_envs.rendering import STONES, show
    from connectx_players.making import player_on

    require_choice("seat", seat, ("first", "second", "random"))
    game = Game(checked_geometry(rows, columns, inarow))
    rival = player_on(game.geometry, opponent).fitted(game.geometry)
    mark, rng = {"first": 1, "second": 2}.get(seat, random.choice((1, 2))), [derive_seed(random.random())]
    for note in rival.notes:
        say(note)
    if browser:
        _serve(rival, game, "first" if mark == 1 else "second", port)
        return
    episode = rival.start_game()
    say(f"You are {STONES[mark]} against {opponent}; {inarow} in a row wins.")
    while not game.over:
        if game.mark == mark:
            say()
            show(game)
            if not (chosen := _human_turn(game)):
                break
            game, episode = chosen, episode if chosen.ply > game.ply else rival.start_game()
            continue
        say("Thinking...")
        try:
            game.play(reply(rival, game, rng, episode))
        except OpponentError as error:
            raise ConnectXError(f"{error}; the moves were {move_string(game.actions, columns)}") from error
        say(f"{opponent} plays column {game.actions[-1] + 1}.")
    if game.over:
        say()
        show(game)
        say("It is a draw." if not game.winner else "You win!" if game.winner == mark else "You lose.")
    say(f"Moves: {move_string(game.actions, columns) or 'none'}")


def _serve(opponent: "ToolkitPlayer", game: "Game", seat: str, port: int) -> None:
    import threading
    import webbrowser
    from contextlib import suppress

    from connectx_arena.browser import BoardServer
    from connectx_arena.matches import Conditions

    server = BoardServer(opponent, Conditions(*game.geometry), seat, port)
    say("The board is at this address, until you press Ctrl-C:")
    say(server.url)
    if sys.platform != "linux" or any(map(os.environ.get, ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))):
        # Without a display it would start a browser of text, which takes over the terminal.
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()


def _human_turn(game: "Game") -> "Game | None":
    """Ask until the position changes. None means that the user has left."""
    from connectx_agent.rules import Game

    while True:
        try:
            answer = input(f"Column 1-{game.columns}, h for a hint, u to undo, q to quit: ").strip().lower()
        except (EOFError, KeyboardInterrupt):
            say()
            return None
        except UnicodeDecodeError:
            answer = "?"
        if answer in ("q", "quit"):
            return None
        if answer in ("h", "hint"):
            say(_hint(game))
        elif answer in ("u", "undo"):
            if len(game.actions) >= 2:
                return Game(game.geometry, game.actions[:-2])
            say("There is nothing to undo.")
        elif not (answer.isdecimal() and len(answer) < 5 and 1 <= int(answer) <= game.columns):
            say(f"{answer[:20]!r} is not a column from 1 to {game.columns}.")
        elif game.is_legal(int(answer) - 1):
            return game.after(int(answer) - 1)
        else:
            say(f"Column {answer} is full.")


def _hint(game: "Game") -> str:
    from connectx_agent.play import Engine, make_options

    report = Engine(make_options(seconds=_HINT_SECONDS)).move(game)
    outlook = f", a proven {report.proven} with best play" if report.proven else ""
    return f"Hint: column {report.action + 1}{outlook}."
