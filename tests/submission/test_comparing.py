"""A built file plays as its original does, or the build says that it could not show that."""

import importlib
import random
import re
import sys
import tarfile

import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD
from connectx_players import make_player
from connectx_players.hosting import compare
from connectx_players.toolkit import Original
from connectx_submission import build
from support import ROOT, ask, connectx, load_submission, notebook, random_position, write_files

pytestmark = pytest.mark.slow
AGENT = "def my_agent(obs, config):\n    return {}"
# Each ingredient defines `step{n}(x)`, from a number to a number, in one way that people write it.
INGREDIENTS = (ROOT / "tests/data/ingredients.txt").read_text().split("\n\n")


def generated(seed):
    """Every ingredient comes up within three seeds."""
    rng = random.Random(seed // 3)
    chosen = rng.sample(INGREDIENTS, len(INGREDIENTS))[seed % 3 :: 3]
    cells = [text.format(n=number, k=rng.randint(2, 9)) for number, text in enumerate(chosen)]
    value = "sum(i * cell for i, cell in enumerate(obs['board']))"
    for number in range(len(chosen)):
        value = f"step{number}({value})"
    return [*cells, AGENT.format(f"{value} % 7")]


@pytest.mark.parametrize("form", ["function", "notebook", "modules"])
@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 30))]
)
def test_a_generated_agent_is_built_and_plays_as_its_own_code_does(seed, form, tmp_path, monkeypatch):
    cells, notes = generated(seed), []
    if form == "notebook":
        player = notebook(tmp_path, *cells, "print('done')")
    elif form == "modules":
        player = write_files(
            tmp_path / "a",
            {"parts.py": "\n".join(cells[:-1]), "main.py": f"from parts import *\n{cells[-1]}"},
        )
    else:
        monkeypatch.syspath_prepend(write_files(tmp_path, {f"generated{seed}.py": "\n".join(cells)}))
        player = importlib.import_module(f"generated{seed}").my_agent
    file = load_submission(build(player, tmp_path / "out.py", check=False, on_note=notes.append).path)
    assert "The file plays as" in notes[-1]
    exec("\n".join(cells), own := {"__name__": "__main__"})
    for game in (random_position(STANDARD, number) for number in range(20)):
        state = random.getstate()
        expected = ask(own["my_agent"], game)
        random.setstate(state)
        assert ask(file, game) == expected


def test_a_file_that_plays_otherwise_is_refused_with_the_position(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write_files(tmp_path, {"changed_later.py": "N = 0"}))
    module = importlib.import_module("changed_later")
    module.N = 6  # The file would import the module afresh.
    with pytest.raises(
        ConnectXError,
        match="on the empty board the built file plays column 1, but the function plays column 7",
    ):
        build(lambda obs: module.N, tmp_path / "out.py", check=False)
    assert not (tmp_path / "out.py").exists()
    del sys.modules["changed_later"]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import os\n" + AGENT.format("os.urandom(1)[0] % 7"), "does not repeat"),
        ("import os\nN = os.urandom(42)\n" + AGENT.format("N[obs.step] % 7"), "does not repeat"),
        ("import time\n" + AGENT.format("time.perf_counter_ns() // 1000 % 7"), "does not repeat"),
    ],
)
def test_what_cannot_be_proved_is_said(source, reason, tmp_path, capsys):
    build(write_files(tmp_path, {"a.py": source}) / "a.py", tmp_path / "out.py", check=False)
    assert reason in (printed := capsys.readouterr().err) and "could not be proved" in printed


@pytest.mark.parametrize(
    "source", ["import not_installed\n" + AGENT.format(0), AGENT.format("6 // (obs.step - 4)")]
)
def test_an_agent_that_crashes_is_not_offered_for_upload(source, tmp_path):
    done = connectx("build", write_files(tmp_path, {"a.py": source}) / "a.py", "--no-check", cwd=tmp_path)
    assert re.search(r"crashes .*Error.*line \d of a.py", done.stderr) and "Upload" not in done.stdout
    assert not (tmp_path / "submission.py").exists()


def test_a_clock_that_is_read_but_never_used_excuses_nothing(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write_files(tmp_path, {"set_later.py": "import time\nN = 0"}))
    module = importlib.import_module("set_later")
    module.N = 6
    with pytest.raises(ConnectXError, match="the built file plays column 1"):
        build(lambda obs: module.time.time() and module.N, tmp_path / "out.py", check=False)
    del sys.modules["set_later"]


def test_a_player_that_seldom_varies_is_seen_to_vary(tmp_path):
    """Its chance is in a module, which a process imports once."""
    files = {
        "luck.py": "import os\nLEFT = os.urandom(1)[0] < 64",
        "main.py": "import luck\n" + AGENT.format("0 if luck.LEFT else 6"),
    }
    never_left = make_player(write_files(tmp_path / "b", {"main.py": AGENT.format(3)}))
    verdict = compare(Original(make_player(write_files(tmp_path / "a", files)), "it"), never_left, STANDARD)
    assert not verdict.is_proved and "does not repeat" in verdict.sentence


def test_our_own_agent_gets_no_line_of_doubt(tmp_path, capsys):
    build(output=tmp_path, check=False)
    assert capsys.readouterr().err == ""


ON_KAGGLE = "os.path.join('/kaggle_simulations', 'agent') if os.path.isdir('/kaggle_simulations') else '.'"
PAGE = "os.path.join(FOLDER, %s %% sum(map(bool, obs.board[35:38])))"


@pytest.mark.parametrize("page", ["book/%d", "page_%d.txt", "deep/er/x%dy.json"])
def test_a_book_of_many_files_is_refused_with_the_pattern_that_packs_it(page, tmp_path):
    source = f"import os\nFOLDER = {ON_KAGGLE}\n" + AGENT.format(
        f"int(open(p).read()) if os.path.exists(p := {PAGE % repr(page)}) else 0"
    )
    pages = {page % number: "6" for number in (0, 1, 77)}
    folder, notes = write_files(tmp_path / "a", {"main.py": source, "other.csv": "1", **pages}), []
    with pytest.raises(ConnectXError, match="change with the position") as refusal:
        build(folder, tmp_path, check=False)
    patterns = re.findall(r"--include '(.*?)'", str(refusal.value))
    built = build(folder, tmp_path, check=False, include=patterns, on_note=notes.append).path
    with tarfile.open(built) as archive:
        assert set(archive.getnames()) == {"main.py", *pages}
    assert make_player(built)({"board": [0] * 42}) == 6 and "plays as the original" in notes[-1]


@pytest.mark.parametrize("load", ["pickle.loads(SAVED)", "numpy.load(io.BytesIO(SAVED), allow_pickle=True)"])
def test_a_bundle_unpickles_its_own_class(load, tmp_path):
    saved = b"\x80\x02cown_table\nTable\n)\x81}X\x01\x00\x00\x00nK\x06sb."
    main = f"import io, pickle, numpy\nimport own_table\nSAVED = {saved!r}\nT = {load}\n" + AGENT.format(
        "T.n"
    )
    folder, notes = write_files(tmp_path / "a", {"main.py": main, "own_table.py": "class Table: pass"}), []
    build(folder, tmp_path / "out.py", check=False, on_note=notes.append)
    assert "plays as the original" in notes[-1]
