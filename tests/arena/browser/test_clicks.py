"""Ordinary clicks and keys on the served board, none of which may change or lose the game."""

from urllib.parse import urlsplit

import psutil
import pytest
from pages import STONES, agent_file, cells_shown, episode_text, press, save, served, shown

from connectx_agent.rules import Game
from connectx_arena import analyse, evaluate
from support import bitbully_scores, sign

GATED = """import os, time
def agent(observation, configuration):
    while os.path.exists({gate!r}):
        with open({gate!r} + ".log", "a") as file:
            print(os.getpid(), file=file)
        time.sleep(0.05)
    return observation.board.index(0)
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    with served(agent_file(folder, GATED.format(gate=str(folder / "gate")))) as url:
        yield url, folder / "gate"


@pytest.fixture
def gate(server):
    """The opponent plays the leftmost column, but not while this file exists."""
    yield server[1]
    server[1].unlink(missing_ok=True)


@pytest.fixture
def board(page, server):
    page.goto(server[0])
    return page


def play(page, columns):
    """Play columns from the empty board, and wait for each reply."""
    for turn, column in enumerate(columns, 1):
        press(page, column)
        shown(page, STONES).to_have_count(2 * turn)


def paste(page, text):
    page.fill("#paste", text)
    page.press("#paste", "Enter")
    shown(page, "#review").to_be_visible()


def test_a_column_is_played_in_the_game_and_not_in_a_preview(board):
    play(board, "4")
    board.check("#show-scores")
    board.click("#scores .wins >> nth=0")
    board.uncheck("#show-scores")
    shown(board, "#comment").not_to_contain_text("This is move 1 of")
    board.click("#columns button >> nth=6")
    shown(board, "#moves").to_have_text("4171")
    assert not board.locator(".variation").count()


def test_enter_starts_no_new_game_and_a_new_game_can_be_undone(board):
    board.click("#new")
    play(board, "45")
    press(board, "Enter", " ")
    assert board.text_content("#moves") == "4151"
    board.dblclick("#new")
    board.reload()
    shown(board, STONES).to_have_count(0)
    board.click("#undo")
    assert board.text_content("#moves") == "4151"


def test_escape_keeps_the_moves_that_follow_an_analysis(board):
    play(board, "45")
    board.click("#analyse")
    shown(board, "#review").to_be_visible()
    press(board, "u", "7")
    shown(board, "#moves").to_have_text("4171")
    press(board, "Escape", "m")
    assert board.text_content("#moves") == "4171"


def test_taking_back_from_an_early_move_takes_one_turn(board):
    play(board, "456")
    press(board, "Home", "ArrowRight", "u")
    assert board.text_content("#moves") == "4151"
    press(board, "z")
    assert board.text_content("#moves") == "415161"


def test_neither_an_analysis_nor_a_step_drops_the_opponents_move(board, gate):
    gate.touch()
    press(board, "4")
    board.click("#analyse")
    shown(board, "#review").to_be_visible()
    press(board, "Home")
    gate.unlink()
    shown(board, "#moves").to_have_text("41")
    assert board.locator(STONES).count() == 0


def test_a_step_cancels_neither_an_opening_nor_an_analysis(board):
    held = []
    board.route(lambda url: urlsplit(url).path in ("/open", "/review"), lambda route: held.append(route))
    play(board, "4")
    board.fill("#paste", "445")
    board.press("#paste", "Enter")
    for job in ("Reading the game", "Looking for mistakes"):
        shown(board, "#jobs").to_have_text(job)
        board.click("#back")
        while not held:
            board.wait_for_timeout(10)
        held.pop().continue_()
    shown(board, "#review").to_be_visible()
    assert board.text_content("#moves") == "445"


def test_a_double_click_or_a_held_key_is_one_move_and_the_focus_stays(board):
    board.select_option("#seat", "both")  # So that no wait for the opponent hides a second move.
    board.dblclick("#board", position={"x": 10, "y": 10})
    board.dblclick("#columns button >> nth=1")
    for key in ("Enter", "3"):
        for _ in range(4):
            board.keyboard.down(key)
        board.keyboard.up(key)
    assert board.text_content("#moves") == "1223"
    board.select_option("#seat", "first")
    board.press("#columns button >> nth=6", "Enter")
    shown(board, "#moves").to_have_text("122371")
    shown(board, "#columns button >> nth=6").to_be_focused()
    board.press("#tree button >> nth=2", "Enter")
    shown(board, "#tree button >> nth=2").to_be_focused()


def test_a_branch_of_an_episode_is_judged_and_saved_as_nobodys(board, tmp_path):
    paste(board, episode_text("1212121", ["Alpha", "Beta"]))
    press(board, "ArrowLeft", "7", "2")
    board.click("#analyse")
    shown(board, "#mistakes-heading").to_have_text("Mistakes in this variation")
    board.click("#mistakes button >> nth=-1")
    assert board.text_content("#comment").startswith(
        "Move 7: ✕ played column 7. That turns a win into a loss"
    )
    assert board.text_content("#result") == "Alpha (✕) won"
    assert board.locator(".variation button").all_text_contents() == ["77??", "82"]
    assert save(board, tmp_path / "a.json").ending() == "Variation O won"
    press(board, "Escape")
    assert board.text_content("#moves") == "1212121"
    assert save(board, tmp_path / "b.json").ending() == "Alpha won"


def test_a_forfeit_keeps_its_ending_and_its_copy_counts_once(board, tmp_path):
    (tmp_path / "original.json").write_text(episode_text("445", ["Alpha", "Beta"], "TIMEOUT", number=7))
    board.set_input_files("#file", tmp_path / "original.json")
    shown(board, "#review").to_be_visible()
    board.click("#analyse")
    shown(board, "#jobs").to_be_hidden()
    assert board.text_content("#result") == "Beta (○) ran out of time and lost"
    assert save(board, tmp_path / "copy.json").ending() == "Beta ran out of time and lost"
    assert dict(analyse(tmp_path, team="Alpha").skipped) == {
        "copy.json": "it is the same episode as original.json"
    }


def test_a_matchs_games_get_a_picker_and_their_forced_moves_are_nobodys(board, tmp_path):
    (tmp_path / "openings.txt").write_text("121212\n")  # The last of these moves misses a block.
    folder = tmp_path / "games"
    folder.mkdir()
    evaluate(
        "tactical", "negamax", games=2, workers=1, openings=tmp_path / "openings.txt", out=folder / "m.jsonl"
    )
    board.set_input_files("#file", folder / "m.jsonl")
    shown(board, "#games option").to_have_count(2)
    board.select_option("#games", index=1)
    shown(board, "#result").to_have_text("negamax (✕) won")
    shown(board, "#mistakes-note").to_have_text("None was found.")
    assert board.locator("#tree .forced").count() == 6
    assert board.text_content("#conclusion") == "No mistake was found."
    assert save(board, folder / "copy.json").opening == 6
    assert len(analyse(folder, team="tactical").episodes) == 2


def test_changing_seats_after_a_loss_keeps_the_winner(board, tmp_path):
    play(board, "7766")
    board.select_option("#seat", "second")
    for name in ("a.json", "b.json"):
        saved = save(board, tmp_path / name)
    assert saved.names[0] == "You" and "mine.py (○) won" in board.text_content("#result")
    assert [each.result for each in analyse(tmp_path, team="You").episodes] == ["loss"]


def test_a_punishment_has_its_own_scores_and_a_ring_plays_for_the_right_side(board):
    paste(board, episode_text("4455137", ["Alpha", "Beta"]))
    board.check("#show-scores")
    board.click("#tree button >> nth=4")  # It misses the double threat of columns 3 and 6.
    press(board, "p", "Home", "ArrowRight")  # A step stops the preview.
    [game] = [
        each for each in map(Game.from_moves("44551").after, range(7)) if each.cells() == cells_shown(board)
    ]
    for action, score in bitbully_scores(game).items():
        shown(board, f"#scores button >> nth={action}").to_contain_text(
            ["draws", "wins", "loses"][sign(score)]
        )
    press(board, "Escape")
    ring = board.locator(".better").first
    column = int(ring.get_attribute("cx")) // 10 + 1
    ring.click(force=True)
    assert cells_shown(board) == Game.from_moves(f"4455{column}").cells()


def test_a_new_game_does_not_wait_for_an_agent_that_hangs(board, gate):
    log = gate.with_suffix(".log")
    log.write_text("")
    gate.touch()
    press(board, "4")
    while not log.read_text():
        board.wait_for_timeout(10)
    hung = psutil.Process(int(log.read_text().split()[0]))
    with board.expect_event("requestfailed"):
        board.click("#new")
    while hung.is_running() and hung.status() != psutil.STATUS_ZOMBIE:
        board.wait_for_timeout(10)
    assert len(log.read_text().split()) < 600  # Left to its clock, it would have written twice as many lines.
    gate.unlink()
    play(board, "5")


def test_a_mended_agent_plays_and_a_restart_keeps_the_port_and_the_game(page, tmp_path):
    source = "import helper\ndef agent(observation):\n    print('<b>here')\n    return helper.pick()\n"
    (tmp_path / "helper.py").write_text("def pick(): return 1 / 0")
    with served(agent_file(tmp_path, source)) as url:
        page.set_viewport_size({"width": 320, "height": 568})
        page.goto(url)
        page.locator("#key").scroll_into_view_if_needed()
        press(page, "4")
        shown(page, "#error").to_contain_text("ZeroDivisionError")
        shown(page, "#error").to_contain_text("<b>here")
        shown(page, "#error").to_be_in_viewport(ratio=1)
        (tmp_path / "helper.py").write_text("def pick(): return 6")
        page.click("#ask")
        shown(page, "#moves").to_have_text("47")
        assert page.text_content("#printed") == "<b>here\n" and not page.is_visible("#error")
        agent_file(tmp_path)  # An edit counts without a crash too.
        press(page, "4")
        shown(page, "#moves").to_have_text("4741")
    with served(tmp_path / "mine.py", port=urlsplit(url).port) as second_url:
        assert urlsplit(second_url).port == urlsplit(url).port
        tab = page.context.new_page()
        tab.goto(second_url)
        shown(tab, "#moves").to_have_text("4741")
