"""Only what the agent needs is packed, and never a credential. All keys here are made up."""

import tarfile

import pytest

from connectx_agent import ConnectXError
from connectx_submission import build
from connectx_submission.bundling.secrets import require_no_secret
from support import notebook, write_files

KEY = "0123456789abcdef" * 2
HERE = "os.path.dirname(config['__raw_path__'])"
READS = "import os\ndef agent(obs, config):\n    name = 'order'\n"
READS += f"    return int(open(os.path.join({HERE}, %s)).read())"


def packed(folder):
    with tarfile.open(build(folder, folder.parent / "out.tar.gz", check=False).path) as archive:
        return {member.name: member.mode for member in archive}


@pytest.mark.parametrize("name", ["f'{name}.json'", "'order.json'"])
def test_neither_a_computed_path_nor_a_namesake_packs_more(name, tmp_path, monkeypatch):
    monkeypatch.setattr("connectx_players.code.dependencies._MAX_LISTED", 1)  # As in a very large folder.
    others = {"kaggle (1).json": f'{{"key": "{KEY}"}}', "old/order.json": "0", "order/notes.txt": ""}
    folder = write_files(tmp_path / "mine", {"main.py": READS % name, "order.json": "6", **others})
    assert packed(folder).keys() == {"main.py", "order.json"}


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
    for player, place in ((folder, "a.txt, line 2"), (book, "book.ipynb, cell 3"), (hidden, ".env")):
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
    ],
)
def test_the_usual_credentials_are_found_unless_the_line_says_otherwise(text):
    with pytest.raises(ConnectXError, match="line 2"):
        require_no_secret("a", f"\n{text}".encode())
    require_no_secret("a", f"{text}  # not a secret".encode())


def test_an_agents_ordinary_keys_and_tokens_are_none():
    for text in (f'{{"key": "{"0" * 42}"}}', "token = 'X'", "player_token = 'yellow'", "key = tuple(board)"):
        assert require_no_secret("a", text.encode()) is None
