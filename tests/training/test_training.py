import subprocess
import time

import numpy as np
import pytest

from connectx_agent import ConnectXError
from connectx_agent.players import make_builtin, parse_player
from connectx_agent.rules import Game, Geometry
from connectx_arena import evaluate
from connectx_submission import build
from connectx_training import self_play, train
from connectx_training.checkpoint import load_checkpoint
from support import CONNECTX, connectx, python

BOARD = {"rows": 4, "columns": 5, "inarow": 4}


def test_self_play_gives_legal_games_that_follow_the_seed():
    games = self_play(120, iterations=30, seed=1, workers=1)
    assert all(map(np.array_equal, games, self_play(120, iterations=30, seed=1, workers=1)))
    assert np.allclose(games.policies.sum(axis=1), 1) and not games.policies[games.boards[:, 0] != 0].any()
    assert games.games.max() == 119 and np.corrcoef(games.values, games.outcomes)[0, 1] > 0.5
    for index in np.flatnonzero(games.games[1:] == games.games[:-1])[:200]:
        game, following = (
            Game.from_cells(games.boards[index].ravel().tolist()),
            games.boards[index + 1].ravel().tolist(),
        )
        assert following in [game.after(action).cells() for action in game.legal_actions()]
        assert games.outcomes[index] == -games.outcomes[index + 1]


def test_a_killed_run_resumes_learns_and_its_network_is_built(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    path = tmp_path / "a.cxnet"
    flags = [
        "train",
        "-o",
        path,
        "--width=128",
        "--workers=1",
        *(f"--{name}={size}" for name, size in BOARD.items()),
    ]
    with subprocess.Popen([*CONNECTX, *flags], stdout=subprocess.DEVNULL) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.05)
        assert "another run" in connectx(*flags).stderr
        process.kill()
    before = load_checkpoint(path).history
    assert (
        connectx(
            *flags, f"--minutes={(before[-1].seconds + 6) / 60}", "--plot", tmp_path / "a.png"
        ).returncode
        == 0
    )
    after = load_checkpoint(path).history
    assert (
        after[: len(before)] == before
        and after[-1].value_loss + after[-1].policy_loss < after[0].value_loss + after[0].policy_loss
    )
    assert EventAccumulator(f"{path}.run").Reload().Scalars("score against search")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ConnectXError, match=r"other settings \(rows 4"):
        train(path)

    player = f"learned:network={path},iterations=20"
    built = build(player, tmp_path / "out.py", check=False).path
    script = "import sys; sys.modules['numba'] = None; exec(open('out.py').read()); "
    printed = python(
        script + f"agent({{'board': [0] * 20}}, {BOARD}); print(agent.report.branches)", built.parent
    ).stdout
    assert printed.strip() == str(
        make_builtin(parse_player(player)).engine.move(Game(Geometry(**BOARD))).branches
    )
    assert evaluate(player, "random", games=20, workers=1, **BOARD).score > 0.7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rows": 12, "columns": 12}, "<= 128"),
        ({"minutes": 0}, "minutes"),
        ({"width": 200}, "multiple of 128"),
        ({}, "no run to resume"),
    ],
)
def test_bad_input_is_refused_and_a_file_is_left_alone(options, cause, tmp_path):
    (tmp_path / "a").write_text("mine")
    with pytest.raises(ConnectXError, match=cause):
        train(tmp_path / "a", **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
