"""Pickles of today's results. tests/release has those of earlier releases."""

import io
import pickle

import numpy as np
import pytest

from connectx_agent import ConnectXError
from connectx_arena import (
    analyse,
    compare_grades,
    evaluate,
    exploit,
    grade,
    round_robin,
    solved_positions,
    tune,
)
from connectx_arena.pickling import restore

SMALL = {"rows": 3, "columns": 4, "inarow": 3}


class OnlyRestores(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("connectx_arena.pickling", "restore") or module.startswith("numpy")
        return super().find_class(module, name)


def round_trip(result):
    return OnlyRestores(io.BytesIO(pickle.dumps(result))).load()


def graded(player):
    return grade(player, limit=30, peers=False, workers=1)


def folder_with_a_forfeit(folder):
    evaluate(lambda observation: 0, "tactical", games=4, workers=1, out=folder / "games.jsonl")
    (folder / "empty").touch()
    analysis = analyse(folder, team="<lambda>")
    assert analysis.mistakes and analysis.skipped and any(each.forfeit for each in analysis.episodes)
    return analysis


def tuned(_):
    ranges = {"depth": (1, 3), "mistakes": [0, 1]}
    return tune("negamax", ranges, minutes=0.001, games=2, workers=1, openings=1)


RESULTS = {
    "match": lambda _: evaluate(lambda observation: 9, "random:guard=tactics", games=2, workers=1),
    "league": lambda _: round_robin(["random", "tactical", "negamax"], games=2, workers=1),
    "comparison": lambda _: compare_grades(graded("random"), graded("negamax")),
    "position": lambda _: analyse("1", iterations=9, **SMALL),
    "game": lambda _: analyse("12121", iterations=9, **SMALL),
    "folder": folder_with_a_forfeit,
    "exploit": lambda _: exploit("negamax:depth=1", minutes=60, workers=1, **SMALL),
    "tuning": tuned,
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_names_no_class_and_comes_back_whole(name, tmp_path):
    result = RESULTS[name](tmp_path)
    again = round_trip(result)
    assert type(again) is type(result) and repr(again) == repr(result)
    assert (again.to_json(), again._repr_html_()) == (result.to_json(), result._repr_html_())


def test_a_grade_keeps_its_answers_and_solved_positions_their_arrays():
    old, new = graded("random"), graded("negamax")
    assert compare_grades(round_trip(old), new) == compare_grades(old, new)
    data = solved_positions(5, workers=1, **SMALL)
    assert all(np.array_equal(value, vars(data)[name]) for name, value in vars(round_trip(data)).items())


def test_a_later_version_is_refused():
    with pytest.raises(ConnectXError, match="version 2"):
        restore(2, {})
