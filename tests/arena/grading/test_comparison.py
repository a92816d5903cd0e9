import json

import pytest
from scipy.stats import binomtest

from connectx_agent import ConnectXError
from connectx_agent.rules import Game
from connectx_arena import compare_grades, grade
from support import bitbully_scores, connectx, sign


def graded(player, **options):
    return grade(player, **{"limit": 120, "peers": False, "workers": 1} | options)


def test_what_is_mended_and_broken_is_what_bitbully_says_and_the_test_is_scipys():
    old, new = graded("tactical"), graded("negamax")
    comparison = compare_grades(old, new)
    assert len(comparison.mended) - len(comparison.broken) == round(120 * (new.good - old.good))
    for changes, is_better in ((comparison.mended, True), (comparison.broken, False)):
        assert changes
        for change in changes[:5]:
            scores = bitbully_scores(Game.from_moves(change.position))
            assert (sign(scores[change.new_action]) > sign(scores[change.old_action])) == is_better
    changed = len(comparison.mended) + len(comparison.broken)
    assert comparison.p_value == pytest.approx(binomtest(len(comparison.mended), changed).pvalue)


def test_the_command_says_whether_the_difference_is_more_than_chance():
    flags = "--limit=100", "--workers=1"
    assert (
        "It is better than random, by more than chance"
        in connectx("grade", "random", "perfect", *flags).stdout
    )
    same = json.loads(connectx("grade", "negamax", "negamax", "--json", *flags).stdout)
    assert (same["mended"], same["broken"], same["p_value"], same["significant"]) == ([], [], 1.0, False)
    assert "nobody" in connectx("grade", "random", "nobody", *flags).stderr


def test_the_command_makes_each_player_once(tmp_path):
    (tmp_path / "a.py").write_text("def act(obs): return obs.board.index(0)", "utf-16")
    done = connectx("grade", "random", "a.py", "--limit=2", "--workers=1", cwd=tmp_path)
    assert done.returncode == 0 and done.stderr.count("upload to Kaggle will fail") == 1


def test_grades_of_other_positions_are_not_compared():
    with pytest.raises(ConnectXError, match="same positions"):
        compare_grades(graded("random"), graded("random", limit=10))


def test_a_grade_counts_every_mistake_by_reason_and_by_look_ahead():
    careless, careful = graded("random").to_json(), graded("tactical").to_json()
    for each in (careless, careful):
        mistakes = round(each["positions"] * (1 - each["good"]))
        assert (
            sum(each["mistakes_by_reason"].values())
            == sum(each["mistakes_by_look_ahead"].values())
            == mistakes
        )
    assert "missed block" in careless["mistakes_by_reason"]
    assert not {"missed win", "missed block"} & set(careful["mistakes_by_reason"])
