import re
from html.parser import HTMLParser

import gymnasium
import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from nbclient import NotebookClient

from connectx_agent import ConnectXError
from connectx_arena import analyse, draw_board, evaluate, grade
from connectx_players import make_player
from connectx_submission import check

NAME = "<script>alert(1)</script> $x$ &amp;"


class Shown(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(DisplayFormatter().format(result)[0]["text/html"])

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_a_result_a_grade_and_a_check_are_tables_in_which_text_stays_text(tmp_path, light_install):
    player = make_player("random")
    player.name = NAME
    (tmp_path / "a.py").write_text(f"def act(observation): raise ValueError({NAME!r})")
    for result in (
        evaluate(player, "random", games=2, workers=1),
        grade(player, limit=5, peers=False, workers=1),
        check(tmp_path / "a.py"),
    ):
        shown = Shown(result)
        assert "table" in shown.tags and "script" not in shown.tags and NAME in shown.text


def test_an_analysis_a_board_and_an_env_are_pictures():
    env = gymnasium.make("connectx_envs:ConnectFour-v0").unwrapped
    env.reset(options={"moves": "4453"})
    for result in (
        analyse("4453", iterations=50),
        analyse("1212121", iterations=50),
        draw_board("4453"),
        env,
    ):
        assert "img" in Shown(result).tags
    cells = analyse("4453", iterations=50).board
    assert re.findall("[XO]", str(draw_board({"board": cells}))) == list("OOXXX")
    assert str(draw_board(cells)) == str(draw_board(str(cells)))
    with pytest.raises(ConnectXError, match="cells"):
        draw_board([0, 1])


@pytest.mark.slow
def test_long_work_shows_a_bar_in_a_real_kernel_and_clears_it():
    code = "from connectx_arena import evaluate\nevaluate('random', 'random', games=2, workers=1)"
    notebook, bars = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), []

    class Watching(NotebookClient):
        def process_message(self, message, *rest):
            bars.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *rest)

    Watching(notebook, timeout=600).execute()
    cleared, result = (output["data"]["text/html"] for output in notebook.cells[0].outputs)
    assert any("<progress" in bar for bar in bars) and cleared == "" and "<table" in result
