"""Every form in which people have a game opens, by its content, and nothing else crashes a reader."""

import gzip
import html
import io
import json
import math
import os
import zipfile
from contextlib import suppress
from functools import cache, partial

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectx_agent import ConnectXError, solve
from connectx_agent.rules import STANDARD, Game, read_position
from connectx_arena.analysis.sources import open_source
from connectx_arena.matches import make_kaggle_env
from connectx_players.making import make_player
from support import ROOT, connectx

ACTIONS = [3, 3, 4, 4, 2, 0, 1]


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def game_arena(actions, **configuration):
    import kaggle_environments

    env = kaggle_environments.make("open_spiel_connect_four", configuration)
    for action in (-1, *actions):
        env.step([{"submission": action if state.status == "ACTIVE" else -1} for state in env.state])
    return json.dumps(env.toJSON())


@cache
def forms():
    env = make_kaggle_env()
    for action in ACTIONS:
        env.step([action, action])
    episode, page = json.dumps(env.toJSON() | {"specification": {}}), env.render(mode="html")
    arena_file = (ROOT / "tests/data/games-v1.jsonl").read_text().splitlines()
    arena_file = f"{arena_file[0]}\n{json.dumps(json.loads(arena_file[1]) | {'actions': ACTIONS})}\n"

    def with_decimals(text):
        return "".join(json.dumps(json.loads(line, parse_int=float)) + "\n" for line in text.splitlines())

    texts = {
        "episode": episode,
        "page": page,
        "iframe": f'<iframe srcdoc="{html.escape(page)}"></iframe>',
        "api": json.dumps({"result": {"replay": episode}, "wasSuccessful": True}),
        "bare api": json.dumps({"replay": episode}),
        "decimals": with_decimals(episode),
        "arena file": arena_file,
        "arena file, decimals": with_decimals(arena_file),
        "game arena": game_arena(ACTIONS),
        "game arena, decimals": with_decimals(game_arena(ACTIONS)),
        "game arena, opening": game_arena(ACTIONS[2:], initialActions=ACTIONS[:2]),
        "moves": "4455312\n",
        "as play prints": "Moves: 4455312",
    }
    return {name: text.encode() for name, text in texts.items()} | {
        "gz": gzip.compress(episode.encode("utf-16")),
        "zip": zipped(a=episode, readme="hello", **{"__MACOSX/._a": '"steps"'}),
        "gz in zip": zipped(a=gzip.compress(episode.encode())),
    }


def opened(folder, data, number=1):
    (folder / "no-suffix").write_bytes(data)
    return open_source(folder / "no-suffix", STANDARD, number)


def test_every_form_is_the_same_game(tmp_path):
    for name, data in forms().items():
        assert opened(tmp_path, data).actions == ACTIONS, name
    assert open_source("4455312", STANDARD).actions == ACTIONS


def test_game_arena_on_another_board_and_with_an_illegal_move(tmp_path):
    text = game_arena([0, 0, 8], openSpielGameParameters={"rows": 5, "columns": 6, "x_in_row": 3})
    replay = opened(tmp_path, text.encode())
    assert (replay.start.geometry, replay.actions, replay.forfeit) == (
        (5, 6, 3),
        [0, 0],
        (1, "made an illegal move"),
    )


def test_an_archive_of_several_games_is_picked_from_by_number(tmp_path):
    assert opened(tmp_path, zipped(a=forms()["episode"], b=game_arena([1, 2])), 2).actions == [1, 2]


@pytest.mark.parametrize("pack", [partial(gzip.compress, compresslevel=1), lambda data: zipped(a=data)])
def test_an_archive_beyond_the_limit_or_cut_short_is_refused(pack, tmp_path):
    with pytest.raises(ConnectXError, match="limit of 100 MB"):
        opened(tmp_path, pack(bytes(100_000_001)))
    with pytest.raises(ConnectXError, match="damaged archive"):
        opened(tmp_path, pack(forms()["episode"])[:-30])


@pytest.mark.parametrize(
    ("inner", "cause"),
    [
        ("Not found", "holds text where its replay should be: 'Not found'"),
        ('{"steps": [[', "the replay inside .* is cut short"),
        ('{"steps" []}', "the replay inside .* is not valid JSON"),
    ],
)
def test_an_api_reply_with_a_damaged_replay_blames_the_replay(inner, cause, tmp_path):
    with pytest.raises(ConnectXError, match=cause):
        opened(tmp_path, json.dumps({"result": {"replay": inner}}).encode())


def test_solve_takes_every_form_of_position(tmp_path):
    env, ours = make_kaggle_env(), gymnasium.make("connectx_envs:ConnectFour-v0", render_mode="ansi")
    for action in ACTIONS[:4]:
        env.step([action, action])
    board = ours.reset(options={"moves": "4455"}) and env.state[0].observation.board
    texts = [env.render(mode="ansi"), ours.render(), str(board), str(np.array(board, float).reshape(6, 7))]
    texts += [
        " ".join(map(str, board)),
        str(env.state[0].observation),
        json.dumps({"board": board}, indent=1),
        "4 4 5 5",
    ]
    assert [solve(text) for text in texts] == [18] * len(texts)
    (tmp_path / "all.txt").write_text("\n\n".join(texts), "utf-16")
    done = connectx("solve", *texts[1:], "-", tmp_path / "all.txt", stdin="\n\n".join(texts).encode())
    assert done.stdout.count(" 18\n") == 3 * len(texts) - 1, done.stderr
    assert {tuple(Game.from_moves(line.split()[0]).cells()) for line in done.stdout.splitlines()} == {
        tuple(board)
    }


JUNK = st.sampled_from(
    [None, True, -1, 0, 3, 99, 10**30, 2.5, math.inf, math.nan, "", "x", [], [[]], [0, 0], {}, {"a": 1}]
)


def mutated(value, data):
    """Replace one part of a JSON value, at any depth."""
    if not isinstance(value, dict | list) or not value or data.draw(st.integers(0, 5)) == 5:
        return data.draw(JUNK)
    key = data.draw(st.sampled_from(sorted(value) if isinstance(value, dict) else range(len(value))))
    value[key] = mutated(value[key], data)
    return value


@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "300")))
@given(st.sampled_from(["episode", "arena file", "game arena", "api", "gz", "zip", "moves"]), st.data())
def test_a_damaged_file_opens_or_is_refused_with_a_cause(tmp_path_factory, name, data):
    content = forms()[name]
    if content.startswith(b"{") and data.draw(st.integers(0, 3)):
        values = mutated([json.loads(line) for line in content.splitlines()], data)
        content = "".join(
            json.dumps(value) + "\n" for value in (values if isinstance(values, list) else [values])
        ).encode()
    else:
        start = data.draw(st.integers(0, len(content)))
        content = (
            content[:start]
            + data.draw(st.binary(max_size=4))
            + content[start + data.draw(st.integers(0, 4)) :]
        )
    with suppress(ConnectXError):
        found = opened(tmp_path_factory.getbasetemp(), content)
        if not isinstance(found, Game):
            turns = zip(found.positions(), found.actions, strict=False)
            assert all(game.is_legal(action) and not game.over for game, action in turns)


@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "300")))
@given(
    st.lists(
        st.sampled_from(
            [*"01247 ,.[]{}|+-:\nXO()=²٣", "'board'", "search:", "seed=", "iterations=", "1e999", "rewards="]
        )
    )
)
def test_any_text_is_a_position_or_a_player_or_is_refused_with_a_cause(pieces):
    text = "".join(pieces)
    with suppress(ConnectXError):
        make_player(text)
    with suppress(ConnectXError):
        game = read_position(text, STANDARD)
        assert not game.over and Game.from_cells(game.cells(), game.geometry).stones == game.stones
