"""No command or function destroys a file of the user's."""

import pytest

from connectx_submission import build
from support import ROOT, connectx, write_files

WORK = "def agent(obs, config):  # A week of work.\n    return obs.board.index(0)\n"
NETWORK = next((ROOT / "agent").rglob("*.cxnet")).read_bytes()


@pytest.mark.parametrize(
    "command", ["build paper --no-check", "analyse 1212121 --iterations=9 --html submission.py"]
)
def test_a_file_that_we_did_not_write_is_moved_aside_and_our_own_is_replaced(command, tmp_path):
    write_files(tmp_path, {"submission.py": WORK})
    assert "submission.backup-1.py" in connectx(*command.split(), cwd=tmp_path).stderr
    assert (tmp_path / "submission.backup-1.py").read_text() == WORK
    build("search", tmp_path / "submission.py", check=False)
    assert len(list(tmp_path.iterdir())) == 2
    with (tmp_path / "submission.py").open("a") as file:
        file.write("# An edit.\n")
    with pytest.warns(UserWarning, match="backup-2"):
        build("paper", tmp_path / "submission.py", check=False)
    assert (tmp_path / "submission.backup-2.py").read_text().endswith("# An edit.\n")


@pytest.mark.parametrize(
    "command",
    [
        "build learned:network=a.cxnet -o a.cxnet",
        "build a.cxnet:iterations=5 -o ./a.cxnet",
        "build a.py -o link.py",
        "train -o b.cxnet --plot b.cxnet",
        "evaluate a.py random --out a.py",
        "analyse moves.txt --html moves.txt",
    ],
)
def test_an_output_that_is_an_input_is_refused(command, tmp_path):
    write_files(tmp_path, {"a.cxnet": NETWORK, "a.py": WORK, "moves.txt": "1212121"})
    (tmp_path / "link.py").symlink_to("a.py")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "choose another name" in connectx(*command.split(), cwd=tmp_path).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("build paper --no-check -o", "submission.py"),
        ("evaluate random random --workers=1 --out", "games.jsonl"),
        ("analyse 1212121 --iterations=9 --html", "game.html"),
    ],
)
def test_a_folder_as_the_output_gets_the_file(command, name, tmp_path):
    assert (
        connectx(*command.split(), "new/", cwd=tmp_path).returncode == 0
        and (tmp_path / "new" / name).exists()
    )
