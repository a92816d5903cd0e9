import random
import signal
import subprocess
import weakref

import psutil
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from connectx_agent import make_agent, solve
from connectx_agent.jit import StepBudget
from connectx_agent.rules import STANDARD, VALUE_NAMES, Game, Geometry, non_losing_moves, threat_cells
from connectx_agent.solver import DEFAULT_MEGABYTES, Solver, thread_solver
from connectx_agent.solver.follow_up import every_second_row, follow_up_bound
from connectx_agent.solver.keys import position_key
from connectx_arena.positions import sampled_position
from support import (
    CONNECTX,
    ENCODINGS,
    ask,
    bitbully_scores,
    connectx,
    minimax_score,
    random_position,
    seeds,
    sign,
    wait_until,
)

SMALL = [
    Geometry(*size) for size in ((3, 4, 3), (4, 3, 3), (4, 4, 4), (5, 2, 2), (1, 9, 3), (3, 3, 1), (2, 2, 5))
]
FULL_WORD = [Geometry(7, 8, 4), Geometry(7, 8, 5), Geometry(3, 16, 4), Geometry(15, 4, 4), Geometry(1, 32, 3)]
TWO_WORDS = [
    Geometry(8, 8, 4),
    Geometry(6, 10, 4),
    Geometry(7, 9, 5),
    Geometry(7, 16, 6),
    Geometry(60, 2, 5),
    Geometry(1, 60, 3),
]


@given(st.sampled_from(SMALL + FULL_WORD + TWO_WORDS + [Geometry(5, 6, 4), Geometry(6, 9, 4)]), seeds)
def test_scores_match_plain_minimax(geometry, seed):
    game = random_position(geometry, seed, max(0, geometry.cells - 8 - seed % 3))
    assume(geometry.cells - game.ply <= 11)
    solver, expected = Solver(geometry, table_bytes=256), minimax_score(game.cells(), geometry)
    assert solver.score(game) == expected
    assert solver.value(game) == sign(expected)


def test_scores_match_bitbully_even_with_a_crowded_table():
    solvers = [Solver(book=False), Solver(book=False, table_bytes=4096)]
    for seed in range(150):
        game = random_position(STANDARD, seed, 16 + seed % 20)
        assert [solver.score(game) for solver in solvers] == [max(bitbully_scores(game).values())] * 2


@pytest.mark.parametrize(
    ("rows", "columns", "value"), [(4, 4, 0), (5, 4, 0), (4, 5, 0), (4, 6, -1), (5, 5, 0)]
)
def test_small_empty_boards_have_their_known_values(rows, columns, value):
    assert solve("", rows=rows, columns=columns, weak=True) == value


def test_a_proof_pauses_and_a_later_one_is_still_right():
    solver, game = Solver(book=False), Game.from_moves("335662333565")
    assert solver.score(game, StepBudget(500)) is None
    assert solver.nodes == 500
    assert solver.value(game) == sign(max(bitbully_scores(game).values()))


def test_the_book_knows_the_first_move():
    solver = Solver()
    assert [-solver.look_up(Game(actions=[action])) for action in range(7)] == [-1, -1, 0, 1, 0, -1, -1]


def test_the_book_has_every_position_of_random_games():
    solver = Solver()
    for seed in range(3000):
        assert solver.look_up(random_position(STANDARD, seed, 12 - seed % 4)) in (-1, 0, 1)


def test_the_book_agrees_with_our_solver_and_with_bitbully():
    book, bare = Solver(), Solver(book=False)
    for seed in range(60):
        game = random_position(STANDARD, seed, 12 - seed % 2)
        assert book.look_up(game) == bare.value(game)
    for seed in range(60):
        game = random_position(STANDARD, seed, 6 + seed % 6)
        assert book.look_up(game) == sign(max(bitbully_scores(game).values()))


def test_tournament_keeps_the_value_and_says_what_it_proved():
    for seed in range(80):
        game, player = (
            random_position(STANDARD, seed, [7, 9, 11, 18, 22, 26, 30][seed % 7]),
            make_agent(iterations=50_000, seed=seed),
        )
        scores = bitbully_scores(game)
        best = sign(max(scores.values()))
        action = ask(player, game)
        assert {sign(scores[candidate]) for candidate in (action, *player.report.candidates)} == {best}
        assert (player.report.proven, player.report.proven_by == "book") == (
            VALUE_NAMES[best],
            game.ply <= 12,
        )
        assert player.report.iterations > 0


def test_without_a_proof_the_searchs_move_is_played():
    player = make_agent(iterations=500, seed=0)
    action = ask(player, Game(Geometry(7, 8, 4)))
    assert player.report.proven is None
    assert action == max(player.report.branches, key=lambda branch: branch.visits).action


@pytest.mark.parametrize("encoding", ENCODINGS[:4])
def test_solve_reads_lines_and_reports_the_bad_ones(encoding):
    lines = "121212 -5\r\n\r\n48\r\n12121\r\n1212121\r\n4 x\r\n" + "1" * 5000 + "\r\n4455"
    done = connectx("solve", "--weak", "-", stdin=lines.encode(encoding))
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["121212", "12121", "4455"]
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == [
        "line 3",
        "line 5",
        "line 6",
        "line 7",
    ]
    assert done.returncode == 1


def test_solve_prints_pons_scores():
    assert connectx("solve", "121212", "4455").stdout == "121212 18\n4455 18\n"
    assert "<= 128" in connectx("solve", "1", "--rows", 12, "--columns", 12).stderr
    # Nobody has solved this board.
    unsolved = connectx("solve", "1", "--rows", 10, "--columns", 11, "--seconds", 0.05)
    assert "not solved within" in unsolved.stderr


def test_early_exact_scores_take_no_search_and_are_bitbullys():
    solver = Solver()
    assert [-solver.score(Game(actions=[action])) for action in range(7)] == [-2, -1, 0, 1, 0, -1, -2]
    for game in (random_position(STANDARD, seed, 7 + seed % 4) for seed in range(40)):
        assert solver.score(game) == max(bitbully_scores(game).values())
    assert solver.nodes == 0


def all_positions(geometry):
    """Get every reachable position without a win at hand, with its score by plain minimax."""
    scores = {}

    def visit(board):
        key, empty = board[:2], geometry.cells - board.occupied.bit_count()
        if board.winning_moves() or not empty:
            return (empty + 1) // 2
        if key not in scores:
            moves = [board.legal_moves() & board.column_moves(action) for action in range(board.columns)]
            scores[key] = board, max(-visit(board.play(move)) for move in moves if move)
        return scores[key][1]

    visit(Game(geometry).bitboard())
    return list(scores.values())


@pytest.mark.parametrize(
    "size",
    [
        (3, 4, 3),
        (4, 3, 3),
        (5, 3, 3),
        (3, 5, 4),
        (2, 6, 3),
        (6, 2, 3),
        (7, 2, 4),
        (3, 3, 2),
        pytest.param((4, 4, 4), marks=pytest.mark.slow),
    ],
)
def test_each_pruning_rule_holds_in_every_position_of_a_small_board(size):
    by_key, geometry = {}, Geometry(*size)
    for board, score in all_positions(geometry):
        assert by_key.setdefault(position_key(board), score) == score
        threats = threat_cells(board.mover ^ board.occupied, board.rows, board.inarow) & (
            board.cells ^ board.occupied
        )
        upper_cells = every_second_row(board)
        assert not non_losing_moves(board) or follow_up_bound(board, threats, upper_cells) >= score


def late_position(geometry, seed, empty):
    """Keep clear of wins for as long as possible, so that the end is a real fight."""
    rng = random.Random(seed)
    return next(filter(None, (sampled_position(geometry, geometry.cells - empty, rng) for _ in range(3000))))


@pytest.mark.parametrize("size", [(5, 6, 4), (7, 5, 4), (6, 7, 5), (8, 8, 5), (7, 9, 6), (6, 10, 5)])
def test_late_scores_of_larger_boards_match_plain_minimax(size):
    geometry = Geometry(*size)
    solver = Solver(geometry, table_bytes=4096)
    for game in (late_position(geometry, seed, 11 + seed % 2) for seed in range(6)):
        assert solver.score(game) == minimax_score(game.cells(), geometry)


@pytest.mark.parametrize("size", [1 << 16, 1 << 20])  # In the larger, late positions have parts of their own.
def test_threads_on_a_crowded_table_give_the_same_scores(size):
    for geometry, plies in ((STANDARD, 12), (Geometry(8, 8, 4), 30)):
        alone, together = (
            Solver(geometry, book=False),
            Solver(geometry, book=False, table_bytes=size, threads=3),
        )
        for game in (late_position(geometry, seed, geometry.cells - plies) for seed in range(12)):
            assert together.score(game) == alone.score(game)


def test_the_other_threads_join_a_long_proof():
    """The first thread waits for them, so it does not matter how late they get a core."""
    solver = Solver(Geometry(10, 11, 4), threads=3)

    def wait_for_the_others():
        if solver.proof.cursor[0].nodes > 100_000:
            wait_until(lambda: all(proof.cursor[0].nodes for proof in solver._helpers))

    solver.on_slice = wait_for_the_others
    assert solver.value(Game(Geometry(10, 11, 4)), StepBudget(200_000)) is None
    assert solver.nodes > solver.proof.cursor[0].nodes == 200_000


def test_solve_reports_its_progress_and_lets_go_of_a_table_that_it_no_longer_needs():
    counts = []
    solve("", rows=6, columns=6, weak=True, on_progress=counts.append)
    assert counts == sorted(set(counts)) and counts[0] > 0
    solver = weakref.ref(thread_solver(Geometry(6, 6, 4), True, DEFAULT_MEGABYTES, 1))
    solve("", rows=4, columns=4)
    assert solver() is None


def test_a_long_solve_stops_on_ctrl_c():
    """The second position would take years, so the signal comes while it is being solved, however late."""
    size = ["--rows=10", "--columns=11"]
    command = [*CONNECTX, "solve", "121212", "6", *size, "--threads=2", "--memory=8"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == b"1,2,1,2,1,2 52\n"
            solver = psutil.Process(process.pid)
            start = solver.cpu_times().user
            wait_until(lambda: solver.cpu_times().user > start + 0.3)
            process.send_signal(signal.SIGINT)
            wait_until(lambda: process.poll() is not None)
        finally:
            process.kill()
        assert process.returncode == 130 and b"Traceback" not in process.stderr.read()
