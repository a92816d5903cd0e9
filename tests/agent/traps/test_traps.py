import json
import random
import zipfile

import pytest

from connectx_agent import ConnectXError, make_agent
from connectx_agent.jit import StepBudget
from connectx_agent.rules import STANDARD, Game
from connectx_agent.solver import Solver
from connectx_agent.traps import KINDS, Trapper, prepared_lines
from connectx_agent.traps.ladder import COMPETITORS
from connectx_players import make_player
from connectx_submission import build
from connectx_submission.second_seat import PREPARED_PATH, prepare
from support import ENCODINGS, ROOT, ask, bitbully_scores, load_submission, random_position, sign

PREPARED = json.loads(PREPARED_PATH.read_text())["lines"]


@pytest.mark.parametrize("count", [150, pytest.param(len(PREPARED), marks=pytest.mark.long)])
def test_the_prepared_lines_keep_the_result_and_serve_the_mirror_too(count):
    for line in random.Random(0).sample(list(PREPARED), count):
        game, action = Game.from_moves(line[:-1]), int(line[-1]) - 1
        scores = bitbully_scores(game)
        assert sign(scores[action]) == sign(max(scores.values()))
        assert action in prepared_lines().actions(game) and 6 - action in prepared_lines().actions(
            game.mirrored()
        )


def test_every_prepared_line_keeps_the_result_by_our_solver():
    solver = Solver()
    for game in map(Game.from_moves, PREPARED):
        assert -solver.value(game) == solver.value(Game(STANDARD, game.actions[:-1])), game.actions


def test_the_seed_draws_the_line():
    def opening(seed):
        player, game = make_agent(iterations=10, seed=seed), Game.from_moves("4")
        while game.ply < 9:
            game.play(ask(player, game))
            game.play(max((scores := bitbully_scores(game)), key=scores.get))
        return tuple(game.actions)

    assert len({opening(seed) for seed in range(30)}) >= 6 and opening(3) == opening(3)


@pytest.mark.slow
def test_preparing_resumes(tmp_path):
    first = len(prepare(tmp_path / "lines.json", 1e-6).turns)
    assert len(prepare(tmp_path / "lines.json", 1e-6).turns) > first > 1


@pytest.mark.slow
def test_traps_beat_engines_that_share_no_code_with_the_planner(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from players.deep import Engine

    points, solver = 0, Solver()
    for number in range(12):
        game, engine, player = (
            Game(),
            Engine(number, depths=(8, 14)),
            make_agent(iterations=10_000, seed=number),
        )
        while not game.over and (game.mark == 1 or solver.value(game) < 1):
            if game.mark == 1 and game.ply < 12:
                game.play(
                    random.Random(number).choice([a for a, s in bitbully_scores(game).items() if s > 0])
                )
            else:
                game.play(engine(game.actions) if game.mark == 1 else ask(player, game))
        points += {0: 0.5, 1: 0}[game.winner] if game.over else 1
    assert points >= 9  # Each of them has a perfect book of 12 plies.


def test_one_agent_in_both_seats_of_a_drawn_opening_keeps_the_draw():
    player, game = make_agent(iterations=8000, seed=1), Game.from_moves("3")
    while game.ply < 12:
        game.play(ask(player, game))
        assert player.report.proven == "draw"
    assert max(bitbully_scores(game).values()) == 0


def test_the_belief_follows_the_opponent_through_a_game():
    def share_of_networks(opponent):
        trapper, game = Trapper(Solver(), STANDARD, "auto"), Game.from_moves("4")
        while game.ply < 12:
            trapper.observe(game, StepBudget(10**9))
            game.play(max(prepared_lines().actions(game) or bitbully_scores(game), key=abs))
            game.play(opponent(game))
        trapper.observe(game, StepBudget(10**9))
        assert trapper.belief.sum() == pytest.approx(1)
        return sum(
            chance
            for chance, each in zip(trapper.belief, COMPETITORS, strict=True)
            if each.book == 0 and list(KINDS.values())[each.kind].imitation.search == "network"
        )

    def outermost_win(game):
        scores = bitbully_scores(game)
        return max((action for action in scores if scores[action] > 0), key=lambda action: abs(action - 3))

    network = make_agent("learned", iterations=300, recycle=False)
    assert share_of_networks(lambda game: ask(network, game)) > 0.2 > 0.02 > share_of_networks(outermost_win)


def lines_file(folder, lines, **changes):
    fields = {"format": "connectx-lines", "version": 2, "rows": 6, "columns": 7, "inarow": 4, "lines": lines}
    (folder / "lines.json").write_text(json.dumps(fields | changes))
    return folder / "lines.json"


def test_a_users_line_comes_first_but_never_gives_a_result_away(tmp_path):
    games = [game for seed in range(60) if (game := random_position(STANDARD, seed, 8 + seed % 9))]
    wishes = {game: game.legal_actions()[number % 5] for number, game in enumerate(games)}
    lines = ["".join(str(each + 1) for each in (*game.actions, wish)) for game, wish in wishes.items()]
    player, followed = make_agent(iterations=1, seed=1, lines=lines_file(tmp_path, lines)), []
    for game, wish in wishes.items():
        scores, action = bitbully_scores(game), ask(player, game)
        assert sign(scores[action]) == sign(max(scores.values()))
        loses_at_once = scores[wish] == -((42 - game.ply) // 2) or game.bitboard().winning_moves()
        if sign(scores[wish]) == sign(max(scores.values())) and not loses_at_once:
            followed.append(action == wish)
    assert all(followed) and 10 < len(followed) < 50


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_lines_of_release_0_4_still_play(encoding, tmp_path):
    text = zipfile.ZipFile(ROOT / "tests/release/1aeb2f0/files.zip").read("lines.txt").decode()
    (tmp_path / "lines.txt").write_text(text, encoding, newline="\r\n")
    player = make_player(f"tournament:iterations=1,lines={tmp_path / 'lines.txt'}")
    assert all(
        ask(player, Game.from_moves(line[:-1])) == int(line[-1]) - 1 for line in text.split("\n")[2:12]
    )


@pytest.mark.slow
def test_lines_are_built_in(tmp_path):
    path = lines_file(tmp_path, {"47": 1})
    built = build(f"tournament:iterations=50,seed=1,lines={path}", tmp_path / "built.py", check=False)
    path.unlink()
    assert ask(load_submission(built.path), Game.from_moves("4")) == 6


@pytest.mark.parametrize(
    ("lines", "changes", "cause"),
    [
        (["44444444"], {}, "column 4 is full"),
        (["48"], {}, "'48'.*not within 1 to 7"),
        (["12121212"], {}, "after the end"),
        ([44], {}, "string of columns"),
        ([""], {}, "string of columns"),
        ({"44": 0}, {}, "weight must be above 0"),
        (None, {}, 'no "lines"'),
        (["44"], {"version": 3}, "version 3"),
        (["44"], {"rows": None}, "rows must be"),
        (["44"], {"rows": 5}, "lines are for 5 rows"),
        (["44"], {"format": "other"}, "not a file of lines"),
    ],
)
def test_a_bad_file_of_lines_is_refused(lines, changes, cause, tmp_path):
    with pytest.raises(ConnectXError, match=cause):
        make_player("tournament", lines=lines_file(tmp_path, lines, **changes)).fitted(STANDARD)


def test_a_file_of_lines_that_is_cut_short_or_has_no_solver_is_refused(tmp_path):
    path = lines_file(tmp_path, ["44", "4444"])
    with pytest.raises(ConnectXError, match="need the solver"):
        make_agent("search", lines=path)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ConnectXError, match="cut short"):
        make_agent(lines=path)
