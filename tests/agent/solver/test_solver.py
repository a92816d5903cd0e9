import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectx_agent import make_agent, solve
from connectx_agent.jit import StepBudget
from connectx_agent.rules import STANDARD, VALUE_NAMES, Game, Geometry
from connectx_agent.solver import Solver
from support import ENCODINGS, ask, bitbully_scores, connectx, minimax_score, random_position, seeds, sign

SMALL = [
    Geometry(*size) for size in ((3, 4, 3), (4, 3, 3), (4, 4, 4), (5, 2, 2), (1, 9, 3), (3, 3, 1), (2, 2, 5))
]
FULL_WORD = [Geometry(7, 8, 4), Geometry(7, 8, 5), Geometry(3, 16, 4), Geometry(15, 4, 4), Geometry(1, 32, 3)]


@given(st.sampled_from(SMALL + FULL_WORD + [Geometry(5, 6, 4), Geometry(6, 9, 4)]), seeds)
def test_scores_match_plain_minimax(geometry, seed):
    game = random_position(geometry, seed, max(0, geometry.cells - 8 - seed % 3))
    if geometry.cells - game.ply <= 11:
        solver, expected = Solver(geometry, bucket_bits=4), minimax_score(game.cells(), geometry)
        assert solver.score(game) == expected
        assert solver.value(game) == sign(expected)


def test_scores_match_bitbully_even_with_a_crowded_table():
    solvers = [Solver(book=False), Solver(book=False, bucket_bits=8)]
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
            make_agent(iterations=50_000),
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


def test_traps_steer_among_equal_moves():
    reports = []
    for weight in (0, 5):
        player = make_agent(iterations=5000, seed=1, traps=weight)
        ask(player, Game.from_moves("4"))
        reports.append(player.report)
    assert reports[0].candidates == reports[1].candidates == tuple(range(7))
    assert reports[0].action == 3 != reports[1].action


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
    assert "<= 64" in connectx("solve", "1", "--rows", 9, "--columns", 9).stderr
    assert (
        "not solved within" in connectx("solve", "1", "--rows", 7, "--columns", 8, "--seconds", 0.05).stderr
    )


def test_early_exact_scores_take_no_search_and_are_bitbullys():
    solver = Solver()
    assert [-solver.score(Game(actions=[action])) for action in range(7)] == [-2, -1, 0, 1, 0, -1, -2]
    for game in (random_position(STANDARD, seed, 7 + seed % 4) for seed in range(40)):
        assert solver.score(game) == max(bitbully_scores(game).values())
    assert solver.nodes == 0
