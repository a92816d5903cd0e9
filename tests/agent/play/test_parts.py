"""The real engine on a slow host: its clock jumps whenever a part is compiled."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from connectx_agent.jit import StepBudget, derive_seed, interpreted, is_compiled
from connectx_agent.mcts import InterpretedSearch, Search
from connectx_agent.play import Engine, engine, make_options, parts
from connectx_agent.play.clock import OVERAGE, RESERVE
from connectx_agent.play.oracle import OPENING_TRAPS, Oracle
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver
from support import bitbully_scores, sign

ACT_TIMEOUT = 0.1


class Host:
    def __init__(self, monkeypatch):
        self.seconds_a_part, self.compiled, self.overage = 0, [], OVERAGE
        for module in (engine, parts):
            monkeypatch.setattr(module, "perf_counter", self.now)
        self._watch(monkeypatch, Solver, "compile", lambda _: "solver")
        self._watch(monkeypatch, Search, "_compile", lambda it: "network" if it._guided else "rollouts")

    def _watch(self, monkeypatch, owner, method, name_of):
        original = getattr(owner, method)

        def watched(instance):
            original(instance)
            if is_compiled() and name_of(instance) not in self.compiled:
                self.compiled.append(name_of(instance))

        monkeypatch.setattr(owner, method, watched)

    def now(self):
        return len(self.compiled) * self.seconds_a_part

    def move(self, player, game):
        before = self.now()
        report = player.move(game, ACT_TIMEOUT, self.overage)
        self.overage -= max(0, self.now() - before - ACT_TIMEOUT)
        return report


@pytest.fixture
def host(monkeypatch):
    return Host(monkeypatch)


@pytest.mark.parametrize(
    ("seconds", "counts"),
    [(1, [3, 3, 3, 3]), (10, [1, 2, 3, 3]), (20, [1, 2, 2, 2]), (25, [1, 1, 1, 1]), (45, [1, 1, 1, 1])],
)
def test_a_move_compiles_one_part_if_the_overage_can_pay(host, seconds, counts):
    host.seconds_a_part = seconds
    player, game = Engine(make_options()), Game()
    for count in counts:
        report = host.move(player, game)
        assert host.compiled == ["solver", "rollouts", "network"][:count]
        assert report.proven == "win" and report.iterations > 0 and host.overage >= RESERVE
        game = game.after(report.action, 0)


def test_a_later_game_pays_for_what_an_earlier_one_could_not(host):
    host.seconds_a_part, player = 25, Engine(make_options())
    for count in (1, 2, 3):
        host.overage = OVERAGE
        host.move(player, Game()), host.move(player, Game.from_moves("44"))
        assert len(host.compiled) == count


@pytest.mark.parametrize(("seconds", "count"), [(5, 3), (40, 1)])
def test_beyond_the_book_all_that_fits_is_compiled_at_once_and_the_result_is_kept(host, seconds, count):
    host.seconds_a_part, game = seconds, Game.from_moves("3356623335657")
    report = host.move(Engine(make_options()), game)
    scores = bitbully_scores(game)
    assert (len(host.compiled), report.proven_by) == (count, "solver")
    assert sign(scores[report.action]) == sign(max(scores.values()))


def test_the_search_is_the_best_that_has_been_compiled(host):
    host.seconds_a_part, player, game, seen = 10, Engine(make_options()), Game(), []
    for _ in range(3):
        game = game.after(host.move(player, game).action, 0)
        seen.append((player._parts.search.is_compiled, player._parts.search.evaluator.gives_priors()))
    assert seen == [(False, True), (True, False), (True, True)]


def slips(oracle, game, seed=0):
    verdict = oracle.judge(game, StepBudget(0), StepBudget(0))
    return oracle.slip_chances(game, verdict, StepBudget(0), derive_seed(seed))


@pytest.mark.parametrize("first", range(7))
def test_the_stored_opening_traps_are_the_compiled_models_best(first):
    oracle, game = Oracle(make_options(), STANDARD), Game(STANDARD, [first])
    oracle.compile_opponent_model()
    runs = [slips(oracle, game, seed) for seed in range(50)]
    means = {action: sum(run[action] for run in runs) / len(runs) for action in runs[0]}
    best = [action for action in sorted(means) if means[action] > max(means.values()) - 0.05]
    assert OPENING_TRAPS.get(first, []) == best


@pytest.mark.parametrize(("traps", "candidates"), [(0.5, (2, 4)), (0, tuple(range(7)))])
def test_the_very_first_reply_to_the_centre_sets_a_trap(host, traps, candidates):
    """On top of the stone, the opponent's natural moves would be the right ones."""
    host.seconds_a_part = 40
    report = host.move(Engine(make_options(traps=traps)), Game.from_moves("4"))
    assert report.candidates == candidates and report.action in candidates


def test_the_interpreted_model_finds_traps_too():
    game = Game.from_moves("436")
    small, full = Oracle(make_options(), STANDARD), Oracle(make_options(), STANDARD)
    full.compile_opponent_model()
    chances, rough = slips(full, game), slips(small, game)
    assert rough[min(chances, key=chances.get)] < rough[max(chances, key=chances.get)]
    assert not small.has_compiled_model


@pytest.mark.parametrize(
    ("options", "geometry"), [({}, Geometry(6, 7, 5)), ({"book": False, "network": None}, STANDARD)]
)
def test_without_a_book_the_search_comes_first(host, options, geometry):
    host.seconds_a_part = 40
    host.move(Engine(make_options(**options)), Game(geometry))
    assert host.compiled == ["rollouts"]


@pytest.mark.parametrize("budget", [{"iterations": 100}, {"seconds": 0.01}])
def test_off_the_clock_everything_is_compiled_first(host, budget):
    host.seconds_a_part = 100
    host.move(Engine(make_options(**budget)), Game())
    assert len(host.compiled) == 3


@pytest.mark.parametrize("preset", ["search", "learned"])
def test_the_interpreted_search_grows_and_recycles_the_same_tree_as_the_compiled_one(preset):
    def visits(kind):
        search, game, seen = kind(make_options(preset, iterations=100), STANDARD), Game(), []
        for _ in range(3):
            search.move_to(game, derive_seed(game.ply))
            search.run(StepBudget(100))
            seen.append([(child.action, child.visits) for child in search.children()])
            game = game.after(search.choose())
        return search.is_compiled, seen

    assert visits(InterpretedSearch) == (False, visits(Search)[1])


def test_interpreting_ends_with_its_call_and_leaves_other_threads_alone():
    @interpreted
    def fail(pool):
        raise ValueError(is_compiled(), pool.submit(is_compiled).result())

    with ThreadPoolExecutor() as pool, pytest.raises(ValueError, match="False, True"):
        fail(pool)
    assert is_compiled()
