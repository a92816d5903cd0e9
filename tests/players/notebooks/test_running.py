"""A notebook gives the agent that Jupyter would have, or a refusal that names the cell and the value."""

import os
import pickle
import shutil

import pytest

from connectx_agent import ConnectXError
from connectx_arena import evaluate
from connectx_players import make_player
from connectx_submission import build
from support import connectx, notebook, write_files

pytestmark = pytest.mark.slow
AGENT = "def my_agent(obs, config):\n    return {}"
BEST = AGENT.format("W.index(max(W))")
DRAFT, SIX = AGENT.format(0), AGENT.format(6)
FOREVER = "while True: pass"
ASKING = (
    "from types import SimpleNamespace\nwhile True: my_agent(SimpleNamespace(board=[0] * 42, step=0), None)"
)


def first_action(player, cells=()):
    options = {"cell_seconds": 1} if any("while " in cell for cell in cells) else {}
    return make_player(player, **options)({"board": [0] * 42})


PLAYS_SIX = {
    "the last file": ["%%writefile a.py\n" + DRAFT, "%%writefile a.py\n" + SIX, "raise SystemExit"],
    "appended": [
        "%%writefile /kaggle/working/submission.py\nN = 0",
        "with open('/kaggle/working/submission.py', 'a') as f:\n    f.write('N = 6\\n')",
        "%%writefile rival.py\n" + DRAFT,
        "%%writefile -a submission.py\n" + AGENT.format("N"),
    ],
    "modules": [
        "%%writefile ../helper.py\nN = 6",
        "%%writefile bot.py\nfrom helper import N\n" + AGENT.format("N"),
    ],
    "the course": [
        "from learntools.core import binder\nbinder.bind(globals())\nfrom learntools.ex1 import *",
        "def six(): return 6\ndef agent_left(obs, config): return 0\n" + AGENT.format("six()"),
        "q_1.check()",
        "import inspect\nopen('submission.py', 'a').write(inspect.getsource(my_agent))",
    ],
    "IPython's syntax": [
        DRAFT,
        "%matplotlib inline\nmax?\nif True:\n    !echo one \\\n        two\nx = !ls\n%time N = 3",
        "%%bash\nexit 1",
        "%%capture\nimport asyncio\nawait asyncio.sleep(0)",
        "%%time\n  def my_agent(obs, config):\n      return 2 * N",
        "This is prose, in a cell of code.",
    ],
    "a missing package": [
        "!pip install x\nimport not_installed\nimport math",
        AGENT.format("math.isqrt(36)"),
    ],
    "changed in any way": [
        "W = [6, 5, 4, 3, 2, 1, 0]\nR = []\ndef note(f): R.append(f)",
        "for name in ['W']:\n    globals()[name].reverse()\n@note\ndef best(): return W.index(max(W))",
        AGENT.format("R[0]()"),
    ],
    "its own class": [
        "import pickle\nclass Bot:\n    def __call__(self, obs, config): return self.n",
        "bot = Bot()\nbot.n = 6\nbot = pickle.loads(pickle.dumps(bot))",
    ],
    "failures that reach nothing": ["W = [0] * 6 + [1]\nV = []", BEST + "\nV.append(1 / 0)", "plt.plot(V)"],
    "changed before a failure": ["W = [0] * 7", BEST, "globals()['W'][6] = 1\n1 / 0"],
    "a slow game that reaches only constants": ["N = 6", AGENT.format("N"), ASKING],
    "an encoder beside it": ["def encode(obs): return list(obs.board)", "def act(obs): return 6"],
    "a file that is rewritten": [
        "open('n.txt', 'w').write(missing)",
        "open('n.txt', 'w').write('6')",
        AGENT.format("int(open('n.txt').read())"),
    ],
    "its own class, pickled as it plays": [
        "import pickle\nclass Node:\n    n = 6",
        AGENT.format("pickle.loads(pickle.dumps(Node())).n"),
    ],
    "its own class, in a file": [
        "import pickle\nclass Table: pass\ntable = Table()\ntable.n = 6",
        "pickle.dump(table, open('t.pkl', 'wb'))",
        AGENT.format("pickle.load(open('t.pkl', 'rb')).n"),
    ],
    "workers, sockets and shared memory": [
        "import multiprocessing as mp, socket\nfrom multiprocessing import shared_memory\n"
        "with mp.get_context('spawn').Pool(1) as pool:\n    N = pool.apply(abs, [-3])",
        "with mp.Manager() as manager:\n    N += manager.list([1])[0]",
        "block = shared_memory.SharedMemory(create=True, size=8)\nblock.unlink()\nN += 1",
        "with socket.create_server(('127.0.0.1', 0)) as server:\n"
        "    socket.create_connection(server.getsockname()).close()\nN += 1",
        AGENT.format("N"),
    ],
    "mended later": ["W = missing", BEST, "W = list(range(7))"],
    "its own data": [
        "import numpy as np\nnp.save('w.npy', np.arange(7))",
        AGENT.format("int(np.load('w.npy').argmax())"),
    ],
    "a large table": ["Q = {(i, i): [i % 7] for i in range(100_000)}", AGENT.format("Q[6, 6][0]")],
    "settings": ["import os\nos.environ['MY_COLUMN'] = '6'", AGENT.format("int(os.getenv('MY_COLUMN', 0))")],
    "a cell that ends the process": [SIX, "import os\nos._exit(3)"],
}


@pytest.mark.parametrize("cells", PLAYS_SIX.values(), ids=PLAYS_SIX)
def test_it_plays_its_agent_and_leaves_the_folder_alone(cells, tmp_path):
    assert first_action(notebook(tmp_path, *cells, encoding="utf-16"), cells) == 6
    assert [path.name for path in tmp_path.iterdir()] == ["book.ipynb"]


REFUSED = {
    "half trained": (
        ["W = [0] * 7", BEST, "while True: W[6] += 1"],
        r"cell 4 .*stopped.* W, .*--cell-seconds",
    ),
    "not yet trained": (
        ["W = [0] * 7", BEST, "def train():\n    while bool(True): pass\n    W[6] = 1", "train()"],
        "cell 5 .* W,",
    ),
    "the interrupt is swallowed": (
        ["W = [0] * 7", BEST, f"try:\n    {FOREVER}\nexcept:\n    W[6] = 1"],
        "cell 4 .* W,",
    ),
    "it learns as it plays": (
        ["N = [0]", "def my_agent(obs, config):\n    N[0] += 1\n    return 6 * (N[0] > 999)", ASKING],
        "cell 4 .* N,",
    ),
    "a cache": (["SEEN = {}\n" + AGENT.format("SEEN.setdefault(0, 6)"), ASKING], "cell 3 .* SEEN,.*skip=3"),
    "through another object": (
        [
            "W = [0] * 7\nclass Trainer:\n    def step(self): self.weights[6] += 1",
            "trainer = Trainer()\ntrainer.weights = W",
            BEST,
            "missing()\ntrainer.step()",
        ],
        "cell 5 .* W,",
    ),
    "through a view": (
        ["import numpy as np\nW = np.zeros(7)\nright = W[4:]", AGENT.format("int(W.argmax())"), "right += x"],
        "cell 4 .* W,",
    ),
    "a class's attribute": (["class C:\n    N = 0", AGENT.format("C.N"), "C.N = missing"], "cell 4 .* C,"),
    "a global that a function sets": (
        ["N = 0\ndef learn():\n    global N\n    N = missing", AGENT.format("N"), "learn()"],
        "cell 4 .* N,",
    ),
    "a name that is computed": (["N = 0", AGENT.format("N"), "globals()['N'] = missing"], "cell 4 .*may not"),
    "a file with a computed name": (
        [
            "open('net_1.txt', 'w').write('0')",
            "for epoch in missing:\n    open(f'net_{epoch}.txt', 'w').write('6')",
            "N = int(open('net_1.txt').read())",
            AGENT.format("N"),
        ],
        "cell 3 .* N,",
    ),
    "a file that was never written": (
        [
            "import glob\nmissing()\nopen('best.txt', 'w').write('6')",
            "N = 6 * len(glob.glob('*.txt'))",
            AGENT.format("N"),
        ],
        "cell 2 .* N,",
    ),
    "a script that trains": (
        ["open('n.txt', 'w').write('0')", "!python train.py", AGENT.format("int(open('n.txt').read())")],
        "cell 3 .*shell command.* n.txt,",
    ),
    "a refusal that is caught": (
        ["import os\ntry:\n    os.system('true')\n    N = 6\nexcept OSError:\n    N = 0", AGENT.format("N")],
        "cell 2 .*another way.* N,",
    ),
    "the rest of a cell that lacks a package": (
        ["N = 0", "import absent\nN = 6", AGENT.format("N")],
        "Install absent",
    ),
    "the rest of the cell": ([DRAFT, "1 / 0\n" + SIX], "cell 3 .* my_agent,"),
    "weights that did not load": (
        ["W = [0] * 7", BEST, "W.extend(open('/kaggle/input/w'))"],
        "cell 4 .*FileNotFound.* W,",
    ),
    "made from what is in doubt": (
        ["T = [0] * 7", "while True: T[6] += 1", "W = sorted(T)", BEST],
        "cell 3 .* W,",
    ),
    "written from it": (
        ["N = 0", "N = missing", "open('a.py', 'w').write(f'def f(obs): return {N}')"],
        "cell 3 .* a.py,",
    ),
    "unreadable": ([DRAFT, SIX + " +"], "cell 3 .*cannot be read.* my_agent,"),
    "an unknown magic": ([DRAFT, "%%cython\n" + SIX], "cell 3 .* my_agent,"),
    "a command": (["%%writefile a.py\n" + DRAFT, "!echo 'N = 2' >> a.py"], "cell 3 .*shell command.* a.py,"),
    "a module that was changed": (
        ["import string\nstring.N = 6", AGENT.format("getattr(string, 'N', 0)")],
        "plays column 7",
    ),
    "no agent": (["x = 1"], "holds no agent"),
    "two agents": (["def left(obs): return 0", "def right(obs): return 6"], "choices are left, right"),
}


@pytest.mark.parametrize(("cells", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_the_cell_and_the_value(cells, cause, tmp_path):
    with pytest.raises(ConnectXError, match=cause):
        first_action(notebook(tmp_path, *cells), cells)


def test_a_cell_that_is_passed_over_is_named(tmp_path):
    path = notebook(tmp_path, SIX, FOREVER)
    said = connectx("build", path, "--cell-seconds=1", "--no-check", cwd=tmp_path).stdout
    assert "Cell 3" in said and "passed over" in said and first_action(tmp_path / "submission.py") == 6


def test_it_sees_linked_hidden_and_higher_folders_and_changes_none(tmp_path):
    files = {"store/a.txt": "1", "top/data/b.txt": "2", "top/book/.saved/c.txt": "3"}
    folder = write_files(tmp_path, files) / "top/book"
    (folder / "games").symlink_to(tmp_path / "store")
    cells = [
        "from pathlib import Path\nfolders = Path('games'), Path.cwd().parent / 'data', Path('.saved')",
        "paths = [path for folder in folders for path in folder.glob('*.txt')]",
        "N = sum(int(path.read_text()) for path in paths)\nfor path in paths: path.write_text('0')",
        AGENT.format("N"),
    ]
    assert first_action(notebook(folder, *cells)) == 6
    assert {name: (tmp_path / name).read_text() for name in files} == files


SAVING = "import inspect\nopen('a.py', 'w').write(inspect.getsource(my_agent))"


@pytest.mark.parametrize(
    ("magic", "ending"), [("", ""), ("%%time\n", ""), ("%%writefile a.py\n", ""), ("", SAVING)]
)
def test_an_error_is_placed_by_its_cell_and_line(magic, ending, tmp_path):
    cell = magic + "# Some words.\n\ndef my_agent(obs, n=(\n    1)):\n    text = '''a\nb'''\n    return 1 / 0"
    line = cell.count("\n") + 1
    with pytest.raises(ConnectXError, match=rf"ZeroDivisionError.*line {line} of cell 3"):
        build(notebook(tmp_path, "x = 1", cell, ending), tmp_path / "out.py", check=False)


def test_the_users_own_text_goes_into_the_file(tmp_path):
    line = """    return int(f"{obs['mark']}") + 5  # As it was written."""
    built = build(notebook(tmp_path, f"def my_agent(obs):\n{line}"), tmp_path / "out.py", check=False)
    assert line.strip() in built.path.read_text()


def test_the_options_pick_an_agent_leave_cells_out_and_set_constants(tmp_path):
    write_files(tmp_path, {"mine.py": "BASE = 0\nN = BASE + 1\n" + AGENT.format("N")})
    cells = "from mine import my_agent", "K = 1\nL = 2 * K\ndef other(obs): return L", "L = 1 / 0"
    path = notebook(tmp_path, *cells)
    assert "is my_agent, and not other" in (player := make_player(f"{path}:BASE=5")).notes[0]
    assert first_action(player) == first_action(f"{path}:agent=other,skip=4,K=3") == 6
    with pytest.raises(ConnectXError, match=r"no option or constant 'M'.*its constants are BASE, N, K"):
        make_player(path, M=1)


def test_it_runs_once_and_its_player_outlives_the_scratch_folder(tmp_path):
    cells = (
        "import os\nopen('n.txt', 'w').write(str(os.getpid() % 7))",
        AGENT.format("int(open('n.txt').read())"),
    )
    player = make_player(notebook(tmp_path, *cells))
    action, saved = first_action(player), pickle.dumps(player)
    shutil.rmtree(tmp_path)
    result = evaluate(pickle.loads(saved), "random", games=6, workers=1)
    assert {record.actions[0] for record in result.records[::2]} == {action}


@pytest.mark.parametrize("has_landlock", [True, False])
def test_it_changes_no_file_and_starts_no_program(has_landlock, tmp_path, monkeypatch):
    if not has_landlock:  # As on other systems. A host imports this first.
        stub = "import connectx_players.notebooks.confinement as it\nit._ask_the_kernel = print"
        write_files(tmp_path, {"site/sitecustomize.py": stub})
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    mine = write_files(tmp_path / "mine", {"work.txt": "A week's work"}) / "work.txt"
    whole = f"{str(tmp_path)!r} + '/mine/work.txt'"
    attempts = [
        "open('work.txt', 'w').write('Gone')\n" + SIX,
        f"open({whole}, 'w')",
        f"import os\nos.remove({whole})",
        f"import sqlite3\nsqlite3.connect({whole} + '.db').execute('create table a(b)')",
        f"from torch import save\nsave([], {whole})",
        f"import subprocess\nsubprocess.run(['touch', {whole} + '.new'])",
    ]
    player = make_player(notebook(mine.parent, *attempts))
    assert first_action(player) == 6 and sum("may not" in note for note in player.notes) == 5
    assert mine.read_text() == "A week's work" and len(list(mine.parent.iterdir())) == 2


def test_training_that_did_not_finish_is_followed_from_the_optimiser_to_the_network(tmp_path):
    cells = [
        "import torch\nnet = torch.nn.Linear(42, 7)\noptimiser = torch.optim.SGD(net.parameters(), 1)",
        "for batch in missing:\n    optimiser.step()",
        AGENT.format("int(net(torch.zeros(42)).argmax())"),
    ]
    with pytest.raises(ConnectXError, match=r"cell 3 .* net, .*skip=3"):
        make_player(notebook(tmp_path, *cells))
    with pytest.raises(ConnectXError, match=r"holds no agent.* the model net.*torch.save"):
        make_player(notebook(tmp_path, cells[0]))


def test_a_network_that_it_trains_is_built_as_trained(tmp_path):
    pytest.importorskip("torch")
    cells = [
        "import torch\nclass Net(torch.nn.Module):\n    def __init__(self):\n        super().__init__()\n"
        "        self.layer = torch.nn.Linear(42, 7)\n    def forward(self, x): return "
        "self.layer(x)\nnet = Net()",
        "for _ in range(50):\n    net(torch.zeros(42))[6].backward()\n    net.layer.bias.data += "
        "net.layer.bias.grad",
        AGENT.format("int(net(torch.tensor(obs.board).float()).argmax())"),
    ]
    assert first_action(build(notebook(tmp_path, *cells), tmp_path, check=False).path) == 6
