"""Serving the page to this machine's own browser, with one opponent behind it.

The page posts to four paths, each a method of `BoardServer`: /move, /columns, /open and /review. A request
holds a position or the bytes of a game, and never a path or the name of a player. The page calls a request
off by closing its connection.
"""

import json
import os
import secrets
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from urllib.parse import parse_qs, urlsplit

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, Geometry, read_cells
from connectx_arena.aliases import Json
from connectx_arena.analysis import GAME_WORK, Replay, analyse_game, analyse_position, replays_in
from connectx_arena.browser import Opponent, board_page, review_json
from connectx_arena.judging import Effort
from connectx_players.toolkit import ToolkitPlayer

_MAX_REQUEST_BYTES = 10_000_000
_LOOPBACK = "127.0.0.1"


class BoardServer(ThreadingTCPServer):
    """The server of the board. Each request has its own thread."""

    daemon_threads = True
    # A restart needs this to get its port back. On Windows, it would let two servers share a port.
    allow_reuse_address = os.name != "nt"

    def __init__(
        self, read_opponent: Callable[[], ToolkitPlayer], geometry: Geometry, seat: str, port: int
    ) -> None:
        self.opponent = Opponent(read_opponent)
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError:  # The port is busy, so take any free one.
            super().__init__((_LOOPBACK, 0), _Handler)
        self.port = self.server_address[1]
        self.token = secrets.token_urlsafe(16)
        self.url = f"http://{_LOOPBACK}:{self.port}/?token={self.token}"
        self.page = board_page(geometry, opponent=self.opponent.name, seat=seat)
        self._geometry = geometry
        self._analysing = threading.Lock()

    def server_close(self) -> None:
        self.opponent.close()
        super().server_close()

    def _position(self, body: bytes) -> Game:
        try:
            cells = json.loads(body)["board"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ConnectXError('expected JSON with a "board"') from None
        game = Game.from_cells(read_cells(cells, self._geometry), self._geometry)
        game.require_unfinished()
        return game

    def _replays(self, body: bytes) -> list[Replay]:
        replays = replays_in(body, self._geometry)
        for replay in replays:
            if replay.start.geometry != self._geometry:
                flags = "--rows {} --columns {} --inarow {}".format(*replay.start.geometry)
                raise ConnectXError(f"it is played on another board; start `connectx play` with {flags}")
        return replays

    def move(self, body: bytes, on_wait: Callable[[], None]) -> Json:
        """Return the opponent's move in a position or its failure, with its prints and its search."""
        answer = self.opponent.ask(self._position(body), on_wait)
        search = None
        if report := answer.remarks.get("search"):
            search = report._asdict() | {"branches": [branch._asdict() for branch in report.branches]}
        printed = answer.remarks.get("printed", "")
        return {"action": answer.action, "failure": answer.failure, "printed": printed, "search": search}

    def columns(self, body: bytes, on_wait: Callable[[], None]) -> Json:
        """Return a quick analysis of a position."""
        game = self._position(body)
        with self._analysing:
            on_wait()
            iterations = GAME_WORK // game.geometry.cells
            return analyse_position(game, iterations, effort=Effort.LINES_ON_THE_PAGE).to_json()

    def open(self, body: bytes, _: Callable[[], None]) -> Json:
        """Return the games of a file, which may come in any form that `analyse` reads."""
        replays = self._replays(body)
        return {
            "games": [each._asdict() | {"start": each.start.cells(), "episode": None} for each in replays]
        }

    def review(self, body: bytes, on_wait: Callable[[], None]) -> Json:
        """Return the analysis of a game."""
        replay = self._replays(body)[0]
        with self._analysing:
            return review_json(analyse_game(replay, on_move=lambda *_: on_wait()))


class _Handler(BaseHTTPRequestHandler):
    server: BoardServer
    timeout = 30  # For a client that stops sending.

    def _answer(self) -> None:
        """Answer a request, or refuse it with the reason."""
        server = self.server
        path = urlsplit(self.path).path
        jobs = {
            "/move": server.move,
            "/columns": server.columns,
            "/open": server.open,
            "/review": server.review,
        }
        size = self.headers.get("Content-Length", "0")
        if not self._is_from_our_page():
            self._send(HTTPStatus.FORBIDDEN, "Open the whole address that `connectx play` printed last.")
        elif self.command == "GET" and path == "/":
            self._send(HTTPStatus.OK, server.page, "text/html")
        elif self.command != "POST" or path not in jobs:
            self._send(HTTPStatus.NOT_FOUND, "There is only one page here.")
        elif not size.isdecimal() or float(size) > _MAX_REQUEST_BYTES:
            self._send(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "it is larger than 10 MB")
        else:
            body = self.rfile.read(int(size))
            try:
                self._send(
                    HTTPStatus.OK, json.dumps(jobs[path](body, self._require_waiting)), "application/json"
                )
            except ConnectXError as error:
                self._send(HTTPStatus.BAD_REQUEST, str(error))

    do_GET = do_POST = _answer  # noqa: N815 - The base class looks for these names.

    def _require_waiting(self) -> None:
        """Raise if the page has closed the connection, which is the only thing that makes it readable."""
        readable, _, _ = select.select([self.connection], [], [], 0)
        if readable:
            raise ConnectXError("the request was called off")

    def _is_from_our_page(self) -> bool:
        """Check the token, which keeps other users out, and the headers, which keep other sites out."""
        host = self.headers["Host"]
        port = self.server.port
        token = parse_qs(urlsplit(self.path).query).get("token", [""])[0]
        return (
            host in (f"{_LOOPBACK}:{port}", f"localhost:{port}")
            and self.headers["Origin"] in (None, f"http://{host}")
            and secrets.compare_digest(token.encode(), self.server.token.encode())
        )

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        """Send a reply that no browser caches, reinterprets or frames."""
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

    def log_message(self, *_: object) -> None:
        """Say nothing: each line would hold the token."""
