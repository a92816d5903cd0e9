"""Serving the page to this machine's own browser, with one opponent behind it.

The page posts to three paths, each a method of `BoardServer`: /move, /columns and /review. A request holds a
position or the bytes of a game, and never a path or the name of a player.
"""

import json
import queue
import secrets
import threading
from concurrent.futures import Future
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, Geometry, read_cells
from connectx_arena.aliases import Json
from connectx_arena.analysis import GAME_WORK, analyse_game, analyse_position, open_bytes, replay_of
from connectx_arena.browser import board_page
from connectx_arena.judging import Effort
from connectx_players.hosting import Answer, Limits, PlayerSession
from connectx_players.toolkit import ToolkitPlayer

_MAX_REQUEST_BYTES = 10_000_000
_LOOPBACK = "127.0.0.1"


class BoardServer(ThreadingHTTPServer):
    """Requests have their own threads. The opponent thinks in that of `run`, where Ctrl-C reaches it."""

    allow_reuse_address = False  # On Windows, it would let two servers share a port.

    def __init__(self, opponent: ToolkitPlayer, geometry: Geometry, seat: str, port: int) -> None:
        super().__init__((_LOOPBACK, 0), _Handler, bind_and_activate=False)
        try:
            self.socket.bind((_LOOPBACK, port))
        except OSError:  # The port is busy, so take any free one.
            self.socket.bind((_LOOPBACK, 0))
        self.server_activate()
        _, self.port = self.socket.getsockname()
        self.token = secrets.token_urlsafe(16)
        self.url = f"http://{_LOOPBACK}:{self.port}/?token={self.token}"
        self.page = board_page(geometry._asdict() | {"opponent": opponent.name, "seat": seat})
        self._geometry = geometry
        self._opponent = PlayerSession(opponent, Limits())
        self._moves_wanted: queue.SimpleQueue[tuple[Game, Future[Answer]]] = queue.SimpleQueue()
        self._analysing = threading.Lock()

    def run(self) -> None:
        """Serve until Ctrl-C."""
        threading.Thread(target=self.serve_forever, daemon=True).start()
        try:
            while True:
                with suppress(queue.Empty):  # On Windows, Ctrl-C cannot end an endless wait.
                    game, future = self._moves_wanted.get(timeout=0.5)
                    try:
                        future.set_result(self._opponent.ask(game))
                    except ConnectXError as error:
                        future.set_exception(error)
        finally:
            self._opponent.close()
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

    def move(self, body: bytes) -> Json:
        """Return the opponent's move in a position, with the report of its search if it has one."""
        future: Future[Answer] = Future()
        self._moves_wanted.put((self._position(body), future))
        answer = future.result()
        if answer.failure:
            raise ConnectXError(answer.failure)
        search = None
        if report := answer.remarks.get("search"):
            search = report._asdict() | {"branches": [branch._asdict() for branch in report.branches]}
        return {"action": answer.action, "seconds": answer.seconds, "search": search}

    def columns(self, body: bytes) -> Json:
        """Return a quick analysis of a position."""
        game = self._position(body)
        with self._analysing:
            iterations = GAME_WORK // game.geometry.cells
            return analyse_position(game, iterations, effort=Effort.LINES_ON_THE_PAGE).to_json()

    def review(self, body: bytes) -> Json:
        """Return the analysis of a game, which may come in any form that `analyse` reads."""
        opened = open_bytes(body, "it", self._geometry)
        replay = replay_of(opened) if isinstance(opened, Game) else opened
        if replay.start.geometry != self._geometry:
            flags = "--rows {} --columns {} --inarow {}".format(*replay.start.geometry)
            raise ConnectXError(f"it is played on another board; start `connectx play` with {flags}")
        with self._analysing:
            return analyse_game(replay).to_json()


class _Handler(BaseHTTPRequestHandler):
    server: BoardServer
    timeout = 30  # For a client that stops sending.

    def _answer(self) -> None:
        """Answer a request, or refuse it with the reason."""
        server = self.server
        path = urlsplit(self.path).path
        job = {"/move": server.move, "/columns": server.columns, "/review": server.review}.get(path)
        size = self.headers.get("Content-Length", "0")
        if not self._is_from_our_page():
            self._send(HTTPStatus.FORBIDDEN, "Open the whole address that `connectx play` printed.")
        elif self.command == "GET" and path == "/":
            self._send(HTTPStatus.OK, server.page, "text/html")
        elif self.command != "POST" or not job:
            self._send(HTTPStatus.NOT_FOUND, "There is only one page here.")
        elif not size.isdecimal() or float(size) > _MAX_REQUEST_BYTES:
            self._send(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "it is larger than 10 MB")
        else:
            body = self.rfile.read(int(size))
            try:
                self._send(HTTPStatus.OK, json.dumps(job(body)), "application/json")
            except ConnectXError as error:
                self._send(HTTPStatus.BAD_REQUEST, str(error))

    do_GET = do_POST = _answer  # noqa: N815 - The base class looks for these names.

    def _is_from_our_page(self) -> bool:
        """Check the token, which keeps other users out, and the headers, which keep other sites out."""
        host = self.headers["Host"]
        token = parse_qs(urlsplit(self.path).query).get("token", [""])[0]
        return (
            host in (f"{_LOOPBACK}:{self.server.port}", f"localhost:{self.server.port}")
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
