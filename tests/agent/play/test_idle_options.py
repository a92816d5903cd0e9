"""An option is idle if changing it changes no seeded search, and the others do change one."""

import json
from dataclasses import replace

import numpy as np
import pytest

from connectx_agent import Criterion
from connectx_agent.criteria import CRITERIA, Coefficients
from connectx_agent.play import PLAIN_PUCT, Engine, checked_option, idle_options, make_options
from connectx_agent.rules import STANDARD, Game, Geometry

LINES = {"format": "connectx-lines", "version": 2, **STANDARD._asdict(), "lines": ["47", "441"]}
OTHER_VALUES = {
    "criterion": "dwc3",
    "scope": "root",
    "c_ucb1": 3.0,
    "c_r": 2.0,
    "pb": 0.7,
    "c_dw": 3.0,
    "c_wd": 0.5,
    "c_reach": 0.5,
    "c": 2.0,
    "c2": 3.0,
    "p": 2.0,
    "c_tsc": 0.5,
    "c_nn": 900.0,
    "min_exploration": 5.0,
    "rewards": (3.0, 0.0, -1.0),
    "final": "mean",
    "recycle": False,
    "early_stop": True,
    "max_nodes": 200,
    "evaluation": checked_option("evaluation", lambda position: position.own_windows[2]),
    "scale": 7.0,
    "centre_prior": -2.0,
    "threat_prior": -2.0,
    "network": "shipped",
    "c_puct": 5.0,
    "untried_penalty": -0.5,
    "temperature": 4.0,
    "c_spread": 0.9,
    "c_shape": 0.9,
    "c_growth": 3.0,
    "threads": 2,
    "traps": 7.0,
    "lines": json.dumps(LINES).encode(),
}
# These steer the selection, so they show in any tree unless they are idle.
ALWAYS_SHOW = {*Coefficients._fields, "pb", "c_ucb1", "rollout", "centre_prior", "threat_prior"}
ALWAYS_SHOW |= {"c_puct", "untried_penalty", "temperature", "c_spread", "c_shape", "c_growth"}


def model(boards):
    return np.cos(boards.sum(axis=1) + np.arange(7)), np.sin(boards[:, -1] @ np.arange(7))


def searches(options, has_model):
    engine = Engine(options, model if has_model else None)
    games = [Game.from_moves(moves) for moves in ("4", "44", "445362")]
    if options.network == "auto":
        games.append(Game(Geometry(5, 6, 4), [2, 3, 2, 3]))
    return [engine.move(game)._replace(seconds=0) for game in games]


def changed(options, name):
    if name == "rollout":
        return replace(options, rollout="random" if options.rollout == "tactical" else "tactical")
    return replace(options, **{name: OTHER_VALUES[name]})


@pytest.mark.parametrize(
    ("preset", "changes", "has_model"),
    [
        *[("paper", {"criterion": name}, False) for name in CRITERIA],
        ("paper", {"criterion": "dwc2", "c2": 0.1}, False),
        ("paper", {"criterion": Criterion(bonus=lambda shape: 0.1 * shape.depth)}, False),
        ("search", {}, False),
        ("learned", {}, False),
        ("learned", {"criterion": "auto", "c_r": 0.002}, False),
        ("learned", {"criterion": "auto", "c_r": 0.002, "c_reach": 0.005}, False),
        ("learned", {"iterations": 0}, False),
        ("tournament", {"book": False, "solver": False}, False),
        ("paper", PLAIN_PUCT, True),
    ],
)
def test_exactly_the_idle_options_change_nothing(preset, changes, has_model):
    options = make_options(preset, **{"iterations": 600, "seed": 1} | changes)
    idle, before = idle_options(options, has_model), searches(options, has_model)
    for name in sorted(idle.keys() | ALWAYS_SHOW):
        assert (searches(changed(options, name), has_model) == before) == (name in idle), name


def test_the_reason_names_what_is_missing():
    assert "no rollouts" in idle_options(make_options("learned"))["c_ucb1"]
    assert "no network" in idle_options(make_options("search"))["c_puct"]
    assert idle_options(make_options("paper"))["c_wd"] == "its criterion is dwc"


def test_what_the_advisers_read_is_not_idle():
    assert "traps" not in idle_options(make_options("search", book=True))
    assert "threads" not in idle_options(make_options("search", solver=True), has_model=True)
