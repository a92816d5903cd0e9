from importlib.metadata import version

import pytest

from connectx_agent import ConnectXError, solve
from connectx_arena import evaluate, grade
from connectx_envs import ConnectFourEnv
from connectx_players import make_player
from connectx_submission import build
from support import connectx, python


def test_the_version_is_that_of_the_distribution():
    assert connectx("--version").stdout == f"connectx-tsc {version('connectx-tsc')}\n"


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: ConnectFourEnv(oponent="negamax"), "opponent"),
        (lambda: ConnectFourEnv(seat="frist"), "first"),
        (lambda: evaluate("random", gaems=2), "games"),
        (lambda: grade("random", limt=2), "limit"),
        (lambda: build(chek=False), "check"),
        (lambda: solve("4", wek=True), "weak"),
        (lambda: make_player("negamax:detph=2"), "depth"),
        (lambda: make_player("negmax"), "negamax"),
    ],
)
def test_a_misspelt_option_gets_the_nearest_right_one(call, meant):
    with pytest.raises(ConnectXError, match=f"did you mean {meant}"):
        call()


def test_solve_says_that_there_is_no_such_file():
    assert "no such file" in connectx("solve", "missing.txt").stderr


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_during_an_import_prints_no_traceback(module):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)
sys.argv = ["connectx", "solve", "4"]
from connectx_cli.main import main
try:
    main()
except SystemExit as leaving:
    print(leaving.code)
"""
    assert python(script).stdout == "130\n"


def test_the_arenas_public_names_import_no_server_and_nothing_for_plots():
    script = """
import sys
from connectx_arena import *
print(*{"http.server", "matplotlib", "optuna"} & set(sys.modules))
"""
    assert python(script).stdout.split() == []
