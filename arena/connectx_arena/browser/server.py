"""Serving the page to this machine's own browser, with one opponent behind it.

A request holds a position or the bytes of a game, and never a path or the name of a player.
"""

import json
import queue
import secrets
import threading
from concurrent.futures import Future
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, read_cells
from connectx_arena.analysis import (
    GAME_WORK,
    Replay,
    analyse_game,
    analyse_position,
    open_bytes,
    player_names,
)
from connectx_arena.browser.page import board_page
from connectx_arena.matches import Conditions, forfeit_for
from connectx_players.hosting import Sitting
from connectx_players.toolkit import ToolkitPlayer

MAX_REQUEST_BYTES = 10_000_000
_LOOPBACK = "127.0.0.1"
_NODES_FOR_COLUMNS = 25_000_000  # About two seconds.


class BoardServer(ThreadingHTTPServer):
    """Requests have their own threads. The opponent thinks in that of `run`, where Ctrl-C reaches it."""

    allow_reuse_address = False  # On Windows, it would let two servers share a port.

    def __init__(self, opponent: ToolkitPlayer, conditions: Conditions, seat: str, port: int) -> None:
        super().__init__((_LOOPBACK, 0), _Handler, bind_and_activate=False)
        with suppress(OSError):  # If the port is busy, listening picks a free one.
            self.socket.bind((_LOOPBACK, port))
        if not self.socket.getsockname()[1]:
            self.socket.bind((_LOOPBACK, 0))
        self.server_activate()
        self.port, self.token = self.socket.getsockname()[1], secrets.token_urlsafe(16)
        self.url = f"http://{_LOOPBACK}:{self.port}/?token={self.token}"
        self._sitting, self._geometry = Sitting(opponent, conditions), conditions.geometry
        self.page = board_page(self._geometry._asdict() | {"opponent": opponent.name, "seat": seat})
        self._questions: queue.SimpleQueue[tuple[Game, Future[Any]]] = queue.SimpleQueue()
        self._analysing = threading.Lock()

    def run(self) -> None:
        """Serve until Ctrl-C."""
        threading.Thread(target=self.serve_forever, daemon=True).start()
        try:
            while True:
                with suppress(queue.Empty):  # On Windows, Ctrl-C cannot end an endless wait.
                    game, answer = self._questions.get(timeout=0.5)
                    try:
                        answer.set_result(self._sitting.ask(game))
                    except ConnectXError as error:
                        answer.set_exception(error)
        finally:
            self._sitting.close()
            self.shutdown()
            self.server_close()

    def _position(self, body: bytes) -> Game:
        try:
            cells = json.loads(body)["board"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ConnectXError('expected JSON with a "board"') from None
        game = Game.from_cells(read_cells(cells, self._geometry), self._geometry)
        game.require_unfinished()
        return game

    def move(self, body: bytes) -> dict[str, Any]:
        game, answer = self._position(body), Future[Any]()
        self._questions.put((game, answer))
        if forfeit := forfeit_for(game, reply := answer.result()):
            raise ConnectXError(f"{forfeit.cause}: {forfeit.detail}")
        report = reply.remarks.get("search")
        search = report and report._asdict() | {"branches": [each._asdict() for each in report.branches]}
        return {"action": reply.answer, "seconds": reply.seconds, "search": search}

    def columns(self, body: bytes) -> dict[str, Any]:
        game = self._position(body)
        with self._analysing:
            return analyse_position(
                game, GAME_WORK // game.geometry.cells, nodes=_NODES_FOR_COLUMNS
            ).to_json()

    def review(self, body: bytes) -> dict[str, Any]:
        game = open_bytes(body, "it", self._geometry)
        if isinstance(game, Game):
            game = Replay(
                Game(game.geometry) if game.actions else game, game.actions, player_names(None), None
            )
        if (board := game.start.geometry) != self._geometry:
            flags = " ".join(f"--{name} {size}" for name, size in board._asdict().items())
            raise ConnectXError(f"it is played on another board; start `connectx play` with {flags}")
        with self._analysing:
            return analyse_game(game).to_json()


class _Handler(BaseHTTPRequestHandler):
    server: BoardServer
    timeout = 30  # For a client that stops sending.

    def _is_from_our_page(self) -> bool:
        """The token keeps other users out, and the headers keep other sites out, even by a name of ours."""
        host, token = self.headers["Host"], parse_qs(urlsplit(self.path).query).get("token", [""])[0]
        return (
            host in (f"{_LOOPBACK}:{self.server.port}", f"localhost:{self.server.port}")
            and self.headers["Origin"] in (None, f"http://{host}")
            and secrets.compare_digest(token.encode(), self.server.token.encode())
        )

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode(errors="replace")
        with suppress(ConnectionError):  # The page was closed or reloaded.
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("X-Frame-Options", "DENY")
            self.end_headers()
            self.wfile.write(body)

    def _answer(self) -> None:
        jobs = {"/move": self.server.move, "/columns": self.server.columns, "/review": self.server.review}
        path, size = urlsplit(self.path).path, self.headers.get("Content-Length", "0")
        if not self._is_from_our_page():
            self._send(HTTPStatus.FORBIDDEN, "Open the whole address that `connectx play` printed.")
        elif (self.command, path) == ("GET", "/"):
            self._send(HTTPStatus.OK, self.server.page, "text/html")
        elif self.command != "POST" or path not in jobs:
            self._send(HTTPStatus.NOT_FOUND, "There is only one page here.")
        elif not size.isdecimal() or float(size) > MAX_REQUEST_BYTES:
            self._send(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "it is larger than 10 MB")
        else:
            try:
                self._send(
                    HTTPStatus.OK, json.dumps(jobs[path](self.rfile.read(int(size)))), "application/json"
                )
            except ConnectXError as error:
                self._send(HTTPStatus.BAD_REQUEST, str(error))

    do_GET = do_POST = _answer  # noqa: N815 - The base class looks for these names.

    def log_message(self, *_: Any) -> None:
        """Say nothing: each line would hold the token."""
