"""The saved page, and whole games against a served opponent, in a real browser."""

import http.client
import json
import pickle
import socket
import zipfile
from urllib.parse import urlsplit

import pytest
from pages import NAME, STONES, agent_file, episode_text, open_saved, press, served, shown

from connectx_agent.rules import Game, Geometry
from connectx_arena import analyse
from support import ROOT, bitbully_scores, sign


def test_a_saved_page_plays_through_a_columns_line_and_shows_threats(page, tmp_path):
    analysis = analyse("44144315121")
    open_saved(page, analysis, tmp_path)
    page.click("#mistakes button >> nth=-1")
    last = [move for move in analysis.moves if move.mistake][-1]
    assert last.why in page.text_content("#comment")
    page.click("#punish")
    shown(page, "#status").to_contain_text("won")
    assert page.locator(STONES).count() == last.number + len(last.line)
    press(page, "Escape", "End", "ArrowLeft", "ArrowLeft")
    page.check("#show-threats")
    threats = page.locator(".threat").evaluate_all(
        "all => all.map(each => [each.dataset.side, each.dataset.cell])"
    )
    assert threats == [["1", "14"]]
    page.click("#scores button >> nth=6")
    page.keyboard.press("End")
    assert page.locator(STONES).count() == 10 + len(analysis.moves[9].actions[6].line)
    assert not page.is_visible("#ask")


def test_a_position_has_a_page_too(page, tmp_path):
    open_saved(page, analyse("4455337", iterations=100), tmp_path)
    assert page.locator("#scores button").all_text_contents() == ["loses\nin 2"] * 7


def test_a_whole_game_with_mouse_and_keys_taking_back_reloading_and_saving(page, tmp_path):
    with served(agent_file(tmp_path)) as url:
        page.goto(url)
        page.click("#board", position={"x": page.locator("#board").bounding_box()["width"] / 2, "y": 50})
        shown(page, "#moves").to_have_text("41")
        page.keyboard.press("7")
        shown(page, "#moves").to_have_text("4171")
        page.keyboard.press("u")
        page.reload()
        shown(page, "#moves").to_have_text("41")
        for moves in ("4141", "414141", "4141414"):
            page.click("#columns button >> nth=3")
            shown(page, "#moves").to_have_text(moves)
        shown(page, "#status").to_contain_text("You (✕) won")
        page.click("#copy")
        shown(page, "#status").to_contain_text("copied")
        assert page.evaluate("navigator.clipboard.readText()") == "4141414"
        with page.expect_download() as download:
            page.click("#save")
        analysis = analyse(download.value.path(), iterations=100)
        assert (analysis.ending, len(analysis.moves)) == ("You won", 7)
        page.click("#analyse")
        shown(page, "#mistakes button").to_have_count(sum(move.mistake for move in analysis.moves))


def test_the_second_seat_on_another_board_shows_the_presets_search(page):
    with served("search:iterations=3000", "--seat=second", "--rows=7", "--columns=10", "--inarow=5") as url:
        page.goto(url)
        game = Game(Geometry(7, 10, 5))
        while not game.over:
            shown(page, STONES).to_have_count(game.ply + 1)
            game = Game.from_moves(page.text_content("#moves"), game.geometry)
            if game.ply == 3:
                summary = page.text_content("#search-summary")
                assert "a depth of" in summary and " 0% were" not in summary and "recycled" in summary
                assert page.locator("#branches tr").count() == 11
            if not game.over:
                game.play(max(game.legal_actions(), key=lambda action: -abs(action - 4)))
                page.click(f"#columns button >> nth={game.actions[-1]}")
        shown(page, "#status").to_contain_text("won" if game.winner else "draw")


def test_an_episode_opens_branches_off_and_has_scores_and_an_opinion(page, tmp_path):
    actions = Game.from_moves("4444443333335555").actions
    (tmp_path / "episode.json").write_text(episode_text("4444443333335555", [NAME, "b"]), "utf-16")
    with served("perfect") as url:
        page.set_viewport_size({"width": 360, "height": 700})
        page.goto(url)
        page.set_input_files("#file", tmp_path / "episode.json")
        shown(page, "#first").to_have_text(NAME)
        page.click("#back")
        page.keyboard.press("7")
        shown(page, "#moves").to_have_text("4444443333335557")
        page.check("#show-scores")
        for action, score in (scores := bitbully_scores(Game(actions=[*actions[:-1], 6]))).items():
            shown(page, f"#scores button >> nth={action}").to_contain_text(
                ["draws", "wins", "loses"][sign(score)]
            )
        page.click("#ask")
        shown(page, "#status").to_contain_text("would play")
        assert sign(scores[int(page.text_content("#status")[-2]) - 1]) == sign(max(scores.values()))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.click("#leave")
        shown(page, "#moves").to_have_text("4444443333335555")
        for text, selector, expected in (
            ("4453", "#moves", "4453"),
            (str(tmp_path), "#error", "not a replay"),
        ):
            page.fill("#paste", text)
            page.press("#paste", "Enter")
            shown(page, selector).to_contain_text(expected)
        shown(page, "#moves").to_have_text("4453")


@pytest.mark.parametrize(
    ("fault", "said"), [("1 / 0", "ZeroDivisionError"), ("9", "9"), ("os._exit(3)", "exit")]
)
def test_a_slow_opponent_leaves_the_page_alive_and_a_faulty_one_keeps_the_game(fault, said, page, tmp_path):
    go, mended = str(tmp_path / "go"), str(tmp_path / "mended")
    source = (
        "import os, time\ndef agent(observation, configuration):\n"
        f"    while not os.path.exists({go!r}):\n        time.sleep(0.02)\n"
        f"    return 0 if os.path.exists({mended!r}) else {fault}\n"
    )
    with served(agent_file(tmp_path, source)) as url:
        page.goto(url)
        page.keyboard.press("4")
        page.check("#show-threats")
        shown(page, "#status").to_contain_text("is thinking")
        (tmp_path / "go").touch()
        shown(page, "#error").to_contain_text(said)
        shown(page, "#moves").to_have_text("4")
        (tmp_path / "mended").touch()
        page.click("#ask")
        shown(page, "#moves").to_have_text("41")


def test_the_server_answers_only_its_own_page_and_steps_aside_from_a_busy_port():
    with socket.create_server(("127.0.0.1", 0)) as busy, served("random", port=busy.getsockname()[1]) as url:
        address, board = urlsplit(url), json.dumps({"board": [0] * 42})
        assert address.hostname == "127.0.0.1" and address.port != busy.getsockname()[1]

        def status(path, body=None, query=address.query, **headers):
            connection = http.client.HTTPConnection(address.hostname, address.port)
            connection.request("GET" if body is None else "POST", f"{path}?{query}", body, headers)
            return connection.getresponse().status

        assert status("/") == status("/move", board, Origin=f"http://{address.netloc}") == 200
        assert status("/", query="") == status("/move", board, query="token=%C3%A9") == 403
        assert (
            status("/", Host="other.invalid") == status("/move", board, Origin="http://other.invalid") == 403
        )
        assert status("/page.js") == status("/move") == 404
        assert status("/review", "", **{"Content-Length": "10000001"}) == 413
        for body in ("", "[]", '{"board": 3}', json.dumps({"board": [1] * 42}), "[" * 100_000):
            assert status("/move", body) == status("/columns", body) == 400


def test_the_deciding_move_is_one_click_away_and_labels_fit_a_phone(page, tmp_path):
    analysis = analyse("44144315121", iterations=100)
    page.set_viewport_size({"width": 320, "height": 568})
    open_saved(page, analysis, tmp_path)
    shown(page, "#result").to_be_in_viewport()
    assert page.text_content("#conclusion") == next(analysis.conclusion())
    page.click("#deciding")
    assert page.locator(STONES).count() == analysis.deciding_move
    assert page.text_content("#board text") == page.text_content("#tree [aria-current=true] b") == "??"
    too_narrow = (
        "all => all.filter(each => each.scrollWidth > each.clientWidth).map(each => each.textContent)"
    )
    assert not page.locator("button").evaluate_all(too_narrow)


def test_the_results_that_release_0_5_pickled_have_pages(page, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/release/863ca52/files.zip") as archive:
        results = [pickle.loads(archive.read(f"result-{kind}")) for kind in ("position", "game", "folder")]
    for result, words in zip(results, ("is the best", "won", "won"), strict=True):
        open_saved(page, result, tmp_path)
        press(page, "m", "p", "End")
        assert words in page.inner_text("#result")
