"""`connectx play`, in the terminal or through the server of the browser's board."""

import os
import random
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from typer import Argument, Option

from connectx_cli.options import board, notebooks, takes
from connectx_cli.terminal import say

if TYPE_CHECKING:
    from connectx_agent.rules import Game
    from connectx_arena.server import BoardServer
    from connectx_players.toolkit import ToolkitPlayer

_SEATS = ("first", "second")
_HINT_SECONDS = 1.0


@takes(board, notebooks)
def play(
    opponent: str = Argument("tournament", help="Any player."),
    seat: str = Option("first", help="Your seat: first, second or random."),
    browser: bool = Option(False, "--browser", help="Play and explore on a page."),
    port: int = Option(8764, min=0, max=65535, help="For the page. If it is busy, any free one."),
    **shared: int,
) -> None:
    """Play a game, in the terminal or in the browser."""
    from connectx_agent.inputs import require_choice
    from connectx_agent.rules import Game, checked_geometry
    from connectx_players.making import player_on

    require_choice("seat", seat, (*_SEATS, "random"))
    if seat == "random":
        seat = random.choice(_SEATS)
    geometry = checked_geometry(**shared)

    def read_rival() -> "ToolkitPlayer":
        rival = player_on(geometry, opponent).fitted(geometry)
        for note in rival.notes:
            say(note)
        return rival

    if browser:
        from connectx_arena.server import BoardServer

        _serve(BoardServer(read_rival, geometry, seat, port))
    else:
        _play_in_terminal(read_rival(), Game(geometry), 1 + _SEATS.index(seat))


def _serve(server: "BoardServer") -> None:
    import webbrowser

    say("The board is at this address, until you press Ctrl-C:")
    say(server.url)
    # Without a display it would start a browser of text, which takes over the terminal.
    if sys.platform != "linux" or any(map(os.environ.get, ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))):
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    with suppress(KeyboardInterrupt), server:
        server.serve_forever()


def _play_in_terminal(rival: "ToolkitPlayer", game: "Game", mark: int) -> None:
    """Play until the game ends or the user, who has this mark, leaves. The rival runs in this process."""
    from connectx_agent import ConnectXError
    from connectx_agent.rules import move_string
    from connectx_envs.rendering import STONES, show
    from connectx_players.hosting import Limits, Seat

    say(f"You are {STONES[mark]} against {rival.name}; {game.geometry.inarow} in a row wins.")
    seat = None
    while True:
        moves = move_string(game.actions, game.columns) or "none"
        if game.mark != mark and not game.over:
            say("Thinking...")
            seat = seat or Seat(rival, Limits(), random.getrandbits(62))
            answer = seat.ask(game)
            if answer.failure:
                raise ConnectXError(f"{rival.name} forfeits by {answer.failure}; the moves were {moves}")
            game.play(answer.action)
            say(f"{rival.name} plays column {answer.action + 1}.")
            continue
        say()
        show(game)
        if game.over:
            say({0: "It is a draw.", mark: "You win!"}.get(game.winner, "You lose."))
            break
        chosen = _users_turn(game)
        if not chosen:
            break
        if chosen.ply < game.ply:  # A turn was taken back, so the rival begins afresh.
            seat = None
        game = chosen
    say(f"Moves: {moves}")


def _users_turn(game: "Game") -> "Game | None":
    """Ask until the position changes, and return it. None means that the user has left."""
    from connectx_agent.rules import Game

    actions = {str(action + 1): action for action in range(game.columns)}
    while True:
        try:
            typed = input(f"Column 1-{game.columns}, h for a hint, u to undo, q to quit: ").strip().lower()
        except (EOFError, KeyboardInterrupt):
            say()
            return None
        except UnicodeDecodeError:
            typed = "?"
        match typed:
            case "q" | "quit":
                return None
            case "h" | "hint":
                say(_hint(game))
            case "u" | "undo" if game.ply >= 2:
                return Game(game.geometry, game.actions[:-2])
            case "u" | "undo":
                say("There is nothing to undo.")
            case _ if typed not in actions:
                say(f"{typed[:20]!r} is not a column from 1 to {game.columns}.")
            case _ if game.is_legal(actions[typed]):
                return game.after(actions[typed])
            case _:
                say(f"Column {typed} is full.")


def _hint(game: "Game") -> str:
    from connectx_agent.play import Engine, make_options

    report = Engine(make_options(seconds=_HINT_SECONDS)).move(game)
    proof = f", a proven {report.proven} with best play" if report.proven else ""
    return f"Hint: column {report.action + 1}{proof}."
