"""The manual's examples and the notebooks run, on small budgets, and its tables match the results on file."""

import json
import re
import shlex
import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from connectx_arena.matches import make_kaggle_env
from support import ROOT, connectx, python

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
SMALLER = {
    "build": ["--no-check"],
    "evaluate": ["--games=2", "--workers=1"],
    "grade": ["--limit=10", "--workers=1"],
    "rate": ["--minutes=0.001", "--workers=1"],
    "train": ["--minutes=0.001", "--workers=1", "--width=128", "--iterations=20"],
    "analyse": ["--iterations=100"],
    "exploit": ["--minutes=0.01", "--workers=1"],
    "tune": ["--minutes=0.005", "--games=2", "--workers=1"],
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def smaller(code):
    code = re.sub(r"total_timesteps=[\d_]+", "total_timesteps=64", code)
    code = re.sub(r"\b(games|limit)=[\d_]+", r"\1=2, workers=1", code)
    code = re.sub(r"\bminutes=[\d.]+", "minutes=0.005", code)
    return code.replace('build("tournament")', 'build("tournament:iterations=500", check=False)')


@pytest.fixture
def folder(tmp_path):
    env = make_kaggle_env()
    for action in (0, 1, 0, 1, 0, 1, 0):
        env.step([action, action])
    (tmp_path / "episode.json").write_text(json.dumps(env.toJSON()))
    (tmp_path / "episodes").mkdir()
    for rival in "ab":
        episode = env.toJSON() | {"info": {"TeamNames": ["me", rival]}}
        (tmp_path / f"episodes/{rival}.json").write_text(json.dumps(episode))
    (tmp_path / "my_agent.py").write_text("def act(observation): return observation.board.index(0)")
    (tmp_path / "mine.py").write_text(blocks(ROOT / "docs/improving.md", "python")[0])
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, folder):
    import sb3_contrib  # noqa: F401 - once, for all forks.

    (folder / "example.py").write_text(smaller("\n".join(blocks(page, "python"))))
    python("import runpy; runpy.run_path('example.py', run_name='__main__')", folder, fresh=False)


def commands():
    """Each once, however often and with whatever comment the manual shows it."""
    text = "\n".join(block for page in PAGES for block in blocks(page, "sh"))
    lines = {shlex.join(shlex.split(line, comments=True)) for line in re.findall("(?m)^connectx (.*)", text)}
    return sorted(lines)


@pytest.mark.parametrize("line", commands())
def test_commands_run(line, folder, light_install):
    arguments = shlex.split(line)
    budget = ["--iterations=50"] if arguments[0] == "evaluate" and "--seconds" not in arguments else []
    done = connectx(*arguments, *SMALLER.get(arguments[0], []), *budget, cwd=folder)
    assert done.returncode == 0 and done.stdout, done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
                # GitHub drops punctuation from an anchor.
                anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
                assert anchor in anchors, (page.name, anchor)


def test_tables_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from report import with_current_tables

    for page in PAGES:
        assert with_current_tables(page.read_text("utf-8")) == page.read_text("utf-8")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
@pytest.mark.parametrize("in_a_kernel", [False, pytest.param(True, marks=pytest.mark.long)])
def test_notebooks_are_stored_with_outputs_and_run(path, in_a_kernel, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code) and any(cell.outputs for cell in code)
    for cell in code:
        cell.source = smaller(cell.source)
    shutil.copytree(ROOT / "benchmarks/results", tmp_path / "benchmarks/results")
    (tmp_path / "notebooks").mkdir()
    if in_a_kernel:
        NotebookClient(
            notebook, timeout=600, resources={"metadata": {"path": tmp_path / "notebooks"}}
        ).execute()
    else:
        script = "from IPython import InteractiveShell; shell = InteractiveShell.instance()"
        script += "; shell.enable_gui = lambda *_: None"
        script += "".join(f"\nshell.run_cell({cell.source!r}, True).raise_error()" for cell in code)
        python(script, tmp_path / "notebooks", fresh=False)
