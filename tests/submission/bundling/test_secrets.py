"""Only what the agent needs is packed, and never a credential. All keys here are made up."""

import json
import tarfile
import time

import pytest

from connectx_agent import ConnectXError
from connectx_submission import build
from connectx_submission.bundling.secrets import require_no_secret
from support import connectx, notebook, write_files

KEY = "0123456789abcdef" * 2
HERE = "os.path.dirname(config['__raw_path__'])"
READS = "import os\ndef agent(obs, config):\n    name = 'order'\n"
READS += f"    return int(open(os.path.join({HERE}, %s)).read())"


def packed(folder):
    with tarfile.open(build(folder, folder.parent / "out.tar.gz", check=False).path) as archive:
        return {member.name: member.mode for member in archive}


@pytest.mark.parametrize("name", ["f'{name}.json'", "'order.json'"])
def test_neither_a_computed_path_nor_a_namesake_packs_more(name, tmp_path):
    others = {"kaggle (1).json": f'{{"key": "{KEY}"}}', "old/order.json": "0", "order/notes.txt": ""}
    folder = write_files(tmp_path / "mine", {"main.py": READS % name, "order.json": "6", **others})
    assert packed(folder).keys() == {"main.py", "order.json"}


UNUSED_NAMES = {
    "a missing neighbour": "import os\nHAS_BOOK = os.path.exists('/kaggle_simulations/agent/data/book.json')",
    "under __main__": "if __name__ == '__main__':\n    import private\n    open('data/private.csv')",
    "a function that is never called": "def train():\n    import private\n    open('data/private.csv')",
    "a constant that is never read": "import os\nTRAINING = os.path.join('data', 'private.csv')",
    "a docstring": "'data/private.csv'",
    "an output": "def log(): open('data/private.csv', 'a')\nLOG = log",
}


@pytest.mark.parametrize("source", UNUSED_NAMES.values(), ids=UNUSED_NAMES)
def test_what_the_agent_does_not_use_on_kaggle_stays_out(source, tmp_path):
    files = {"main.py": f"{source}\n{READS % repr('n.txt')}", "n.txt": "6"}
    folder = write_files(tmp_path / "mine", files | {"data/private.csv": "", "private.py": ""})
    assert packed(folder).keys() == files.keys()


def test_what_it_names_on_a_rare_path_goes_in_and_all_is_listed(tmp_path):
    rare = f"def endgame(config):\n    import tables\n    open(os.path.join({HERE}, 'data', 'end.bin'))\n"
    agent = "def agent(obs, config):\n    return endgame(config) if obs.step > 99 else 0"
    files = {"main.py": f"import os\n{rare}{agent}", "tables.py": "", "data/end.bin": ""}
    files |= {f"more/{number}.txt": "" for number in range(9)}
    notes = []
    build(
        write_files(tmp_path / "mine", files), tmp_path, check=False, include=["more"], on_note=notes.append
    )
    assert {note.removeprefix("Packed ") for note in notes[:-1]} == files.keys()


@pytest.mark.parametrize("place", ["mine", "elsewhere"])
def test_a_file_that_only_this_machine_has_is_refused(place, tmp_path):
    source = f"import os\nPATH = {str(tmp_path / place / 'n.txt')!r}\n"
    source += "def agent(obs): return int(open(PATH).read()) if os.path.exists(PATH) else 0"
    write_files(tmp_path, {"mine/main.py": source, f"{place}/n.txt": "6"})
    with pytest.raises(ConnectXError, match=r"n.txt.*/kaggle_simulations/agent/"):
        packed(tmp_path / "mine")


def test_no_temporary_file_is_left(tmp_path):
    source = "import os\nON_KAGGLE = os.path.isdir('/kaggle_simulations')\n" + READS % repr("n.txt")
    write_files(tmp_path, {"a/main.py": source, "a/n.txt": "6", "tmp/.keep": ""})
    book = notebook(tmp_path / "a", "def my_agent(obs): return int(open('n.txt').read())")
    for command in (["build", "a", "--no-check"], ["evaluate", book, "a", "--games=4", "--workers=2"]):
        assert connectx(*command, cwd=tmp_path, env={"TMPDIR": str(tmp_path / "tmp")}).returncode == 0
    assert [path.name for path in (tmp_path / "tmp").iterdir()] == [".keep"]


def test_a_program_keeps_its_run_bit(tmp_path):
    source = "import os, subprocess\ndef agent(obs, config):\n"
    source += f"    return int(subprocess.check_output([{HERE} + '/cho' + 'ose']))"
    folder = write_files(tmp_path / "mine", {"main.py": source, "choose": "#!/bin/sh\necho 6"})
    (folder / "choose").chmod(0o755)
    assert packed(folder) == {"main.py": 0o644, "choose": 0o755}


def test_a_key_is_refused_by_its_place_and_never_shown(tmp_path):
    agent = "import os\ndef my_agent(obs, config): return len(os.environ['KAGGLE_KEY']) % 7"
    folder = write_files(
        tmp_path / "a", {"main.py": READS % "'a.txt'", "a.txt": f"6\napi_key = '{KEY}'".encode("utf-16")}
    )
    hidden = write_files(tmp_path / "b", {"main.py": READS % "'.env'", ".env": "6"})
    book = notebook(tmp_path, agent, f"os.environ['KAGGLE_KEY'] = '{KEY}'")
    for player, place in ((folder, "a.txt, line 2"), (book, "KAGGLE_KEY"), (hidden, ".env")):
        with pytest.raises(ConnectXError, match=place) as refusal:
            build(player, tmp_path / "out.tar.gz", check=False)
        assert KEY not in str(refusal.value) and not (tmp_path / "out.tar.gz").exists()


@pytest.mark.parametrize(
    "text",
    [
        f'{{"username": "a", "key": "{KEY}"}}',
        '{"client_secret": "made-up"}',
        f"login('hf_{'a' * 34}')",
        f"WANDB_API_KEY={KEY}",
        "-----BEGIN RSA " + "PRIVATE KEY-----",
        "password: 'hunter22'",
        f'API_KEY: str = "{KEY}"',
        f"  api_key: x{KEY}",
        f"password = x{KEY}",
        json.dumps({"settings": json.dumps({"api_key": KEY})}),
        f'HEADERS = {{"Authorization": "Bearer {KEY}"}}',
        f"wandb.login(key='{KEY}')",
    ],
)
def test_the_usual_credentials_are_found_unless_the_line_says_otherwise(text):
    with pytest.raises(ConnectXError, match="line 2"):
        require_no_secret("a", f"\n{text}".encode())
    require_no_secret("a", f"{text}  # not a secret".encode())


def test_an_agents_ordinary_keys_and_tokens_are_none():
    for text in (f'{{"key": "{"0" * 42}"}}', "token = 'X'", "player_token = 'yellow'", "key = tuple(board)"):
        assert require_no_secret("a", text.encode()) is None


def test_hashes_of_positions_and_variables_are_none():
    require_no_secret("book.json", json.dumps([{"key": KEY, "move": 3}] * 2).encode())
    require_no_secret("a.py", b"SIDE_KEY=0x9E3779B97F4A7C15\nside_key = zobrist_side\nsecret_move = 'centre'")
    require_no_secret("a.ini", b"side_key = 0x9E3779B97F4A7C15\nhash_key: 123456789012")


@pytest.mark.parametrize("piece", ['password="made-up-000001" ', "secret", "user key", "key: ", "a"])
def test_a_long_line_is_scanned_once(piece):
    """Sixteen times the text takes a scan that goes back 256 times the work, on any machine."""

    def work(size):
        line = (piece * (size // len(piece)) + " # not a secret").encode()
        start = time.thread_time()
        require_no_secret("a.txt", line)
        return time.thread_time() - start

    assert min(work(320_000) for _ in range(2)) < 80 * max(work(20_000) for _ in range(2))


def test_a_notebooks_comment_lets_its_line_pass(tmp_path):
    cells = "PASSWORD = 'open-sesame'  # not a secret", "def my_agent(obs): return len(PASSWORD) % 7"
    assert build(notebook(tmp_path, *cells), tmp_path / "out.py", check=False).size
