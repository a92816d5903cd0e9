import json
import math
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest

from connectx_agent import ConnectXError, Criterion, make_agent
from connectx_agent.criteria import Shape
from connectx_agent.rules import Game
from connectx_arena import evaluate
from connectx_players import make_player
from connectx_submission import build
from support import ask, connectx, python

pytestmark = pytest.mark.slow
DWC = "C_R, C_DW = 0.5, 0.25\ndef exploration(shape):\n    return C_R * (shape.depth / shape.width - C_DW)\n"
STRENGTH = 0.5


def dwc(shape):
    return STRENGTH * (shape.depth / shape.width - 0.25)


def branches(player, moves="44"):
    ask(player, Game.from_moves(moves))
    return player.report.branches


def grown(preset="paper", **options):
    return branches(make_agent(preset, iterations=2000, seed=1, **options))


@pytest.mark.parametrize("preset", ["paper", "search", "learned", "tournament"])
@pytest.mark.parametrize("scope", ["child", "parent", "root"])
def test_a_users_dwc_grows_the_tree_that_ours_does(preset, scope):
    plain = {"scope": scope} | (
        {"book": False, "solver": False, "traps": 0} if preset == "tournament" else {}
    )
    own = grown(preset, criterion=Criterion(exploration=dwc), **plain)
    assert (
        own
        == grown(preset, criterion="dwc", c_r=0.5, c_dw=0.25, **plain)
        != grown(preset, criterion="none", **plain)
    )


def test_a_users_bonus_grows_the_tree_of_dwc1():
    own = Criterion(bonus=lambda shape: 0.125 * shape.depth / shape.width)
    assert grown(criterion=own) == grown(criterion="dwc1") != grown(criterion="none")


def ucb1_tuned(shape):
    spread = math.log(shape.parent_visits) / shape.visits
    return math.sqrt(spread * min(0.25, shape.variance + math.sqrt(2 * spread)))


def test_each_selection_of_ucb1_tuned_is_that_of_its_formula():
    """A search of one more iteration shows which move the root selected, and its reward."""
    rewards = {action: [] for action in range(7)}
    for iterations in range(1, 120):
        options = {"c_ucb1": 0, "iterations": iterations, "seed": 1, "rewards": (0.6, 0.5, 0.3)}
        seen = branches(make_agent("paper", criterion=Criterion(bonus=ucb1_tuned), **options))
        (chosen,) = [branch for branch in seen if branch.visits > len(rewards[branch.action])]
        if iterations > 7:
            scores = [
                np.mean(each) + ucb1_tuned(Shape(0, 0, 0, len(each), 0, np.var(each), iterations - 1))
                for each in rewards.values()
            ]
            assert scores[chosen.action] == pytest.approx(max(scores))
        rewards[chosen.action].append(chosen.visits * chosen.mean_reward - sum(rewards[chosen.action]))


@pytest.mark.parametrize("preset", ["paper", "learned"])
def test_a_criterion_sees_the_variance_of_the_rewards(preset):
    def check(shape):
        bound = shape.mean_reward * (1 - shape.mean_reward)  # Which wins and losses alone would reach.
        least = 0.8 * bound if is_paper else 1e-9
        is_right = shape.variance <= bound + 1e-4 and (shape.visits > 1 or shape.variance < 1e-6)
        is_right &= shape.visits < 100 or shape.variance > least
        return 0.0 if is_right and shape.parent_visits >= shape.visits else math.nan  # Which is an error.

    is_paper = preset == "paper"
    player = make_agent(preset, iterations=2000, seed=1, criterion=Criterion(bonus=check))
    for moves in ("44", "4444"):  # The second may recycle.
        assert sum(branch.visits for branch in branches(player, moves)) >= 2000


@pytest.mark.parametrize("scope", ["child", "parent", "root"])
def test_one_that_reads_the_parents_visits_is_the_same_formula(scope):
    late = Criterion(exploration=lambda shape: dwc(shape) + 0 * shape.parent_visits)
    options = {"scope": scope, "iterations": 300, "seed": 1}
    ours = branches(make_agent("paper", c_r=0.5, c_dw=0.25, **options))
    assert branches(make_agent("paper", criterion=late, **options)) == ours


def test_it_works_around_a_users_model():
    import torch

    torch.manual_seed(0)
    net = torch.nn.Linear(42, 7)
    own, ours, none = (
        branches(make_player(net, observation="flat", iterations=300, seed=1, **options))
        for options in (
            {"criterion": Criterion(exploration=dwc)},
            {"criterion": "dwc", "c_r": 0.5, "c_dw": 0.25},
            {"criterion": "none"},
        )
    )
    assert own == ours != none


def test_a_changed_constant_takes_effect_in_the_next_player_only(monkeypatch):
    earlier = make_agent("paper", iterations=2000, seed=1, criterion=Criterion(exploration=dwc))
    monkeypatch.setitem(globals(), "STRENGTH", 0.1)
    assert grown(criterion=Criterion(exploration=dwc)) == grown(c_r=0.1, c_dw=0.25)
    assert branches(earlier) == grown(c_r=0.5, c_dw=0.25)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_files_constants_can_be_set_and_an_edit_takes_effect(encoding, tmp_path):
    def of_the_file(options=""):
        return branches(make_player(f"paper:criterion={path},iterations=2000,seed=1{options}"))

    (path := tmp_path / "mine.py").write_text(DWC, encoding, newline="\r\n")
    assert of_the_file() == grown(c_r=0.5, c_dw=0.25) == grown(criterion=str(path))
    assert of_the_file(",C_R=0.1") == grown(c_r=0.1, c_dw=0.25)
    path.write_text(DWC.replace("0.25", "0.35"))
    assert of_the_file() == grown(c_r=0.5, c_dw=0.35)


def test_it_travels_to_the_workers_of_a_match():
    own = make_player("paper", criterion=Criterion(exploration=dwc))
    own, ours = (
        evaluate(player, "search", games=4, iterations=200, openings=2, workers=2)
        for player in (own, "paper:c_r=0.5,c_dw=0.25")
    )
    assert [game.actions for game in own.records] == [game.actions for game in ours.records]


def test_the_built_file_runs_it_as_machine_code_without_numba(tmp_path):
    (tmp_path / "mine.py").write_text(DWC)
    build(
        f"paper:criterion={tmp_path / 'mine.py'},iterations=2000,seed=1", tmp_path / "built.py", check=False
    )
    script = f"""
import sys
sys.modules["numba"] = None
exec(open("built.py").read())
agent({{"board": {Game.from_moves("44").cells()}}}, {{}})
print([branch.visits for branch in agent.report.branches])
"""
    done = python(script, tmp_path)
    assert "runs on machine code" in done.stderr
    assert json.loads(done.stdout) == [branch.visits for branch in grown(c_r=0.5, c_dw=0.25)]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return shape.height", "line 3 of mine.py"),
        ("return open('a')", "line 3 of mine.py"),
        ("return (", "(line 3 of mine.py)"),
        ("return 'deep'", "must return a number"),
        ("return math.nan", "gives nan"),
        ("return math.log(shape.depth - 1)", "line 3 of mine.py"),
        ("return 1 / (shape.visits - 40)", "ZeroDivisionError"),
    ],
)
def test_a_fault_is_named(body, cause, tmp_path):
    (tmp_path / "mine.py").write_text(f"import math\ndef exploration(shape):\n    {body}\n")
    done = connectx(
        "evaluate", "paper:criterion=mine.py", "--iterations=500", "--games=2", "--workers=1", cwd=tmp_path
    )
    assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr


def test_a_bare_function_is_refused_with_the_cure():
    with pytest.raises(ConnectXError, match=r"Criterion\(exploration=function\)"):
        make_agent("paper", criterion=math.sqrt)


def test_the_tree_agrees_with_the_report_and_marks_what_was_recycled():
    player = make_agent("paper", iterations=3000, seed=1)
    game = Game().after(ask(player, Game()), 3)
    assert player.tree(depth=0).reused_visits == 0 and not player.tree(depth=0).children
    ask(player, game)
    root, report = player.tree(depth=2), player.report
    assert (root.depth, root.width, root.reused_visits) == (report.depth, report.width, report.reused_visits)
    assert {each.action: each.visits for each in root.children} == {
        b.action: b.visits for b in report.branches
    }
    for child in root.children:
        assert child.width == sum(each.width for each in child.children) and not child.children[0].children
        assert child.depth == 1 + max(each.depth for each in child.children)
    assert 0 < sum(each.reused_visits for each in root.children) <= root.reused_visits
    assert "recycled" in "".join(ElementTree.fromstring(root._repr_svg_()).itertext())
