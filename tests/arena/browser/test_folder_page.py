"""A folder's page, in which each count leads to its games and mistakes."""

import random

import pytest
from pages import NAME, cells_shown, episode_text, open_saved, press, save, shown

from connectx_agent.rules import Game, actions_in, move_string, sensible_moves
from connectx_arena import analyse
from support import bitbully_scores, sign


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("episodes")
    rng = random.Random(3)
    for number in range(10):
        game = Game()
        while not game.over:
            careful = actions_in(game.bitboard(), sensible_moves(game.bitboard()))
            game.play(rng.choice(careful if rng.random() < 0.8 else game.legal_actions()))
        names = ["me", (NAME, "7", "__proto__")[number % 3]][:: -1 if number % 2 else 1]
        (folder / f"{number}.json").write_text(episode_text(move_string(game.actions, 7), names))
    (folder / "forfeit.json").write_text(episode_text("44", ["me", "7"], "ERROR"))
    return analyse(folder, threads=1)


def test_each_mistakes_line_keeps_the_result_to_the_end(analysis):
    mistakes = [each for episode in analysis.to_json()["episodes"] for each in episode["mistakes"]]
    assert len(mistakes) > 20
    for mistake in mistakes:
        game = Game.from_moves(mistake["position"]).after(mistake["action"])
        final = Game(actions=game.actions + mistake["line"])
        assert final.over and mistake["line"][0] == mistake["reply"]
        assert final.winner == {"draw": 0, "loss": game.mark}[mistake["value"]]
        for ply in range(max(game.ply, 16), final.ply):  # Earlier positions take BitBully too long.
            scores = bitbully_scores(Game(actions=final.actions[:ply]))
            assert sign(scores[final.actions[ply]]) == sign(max(scores.values()))


def test_every_count_leads_to_as_many_games_or_mistakes(analysis, page, tmp_path):
    page.context.set_offline(True)
    open_saved(page, analysis, tmp_path)
    found = page.evaluate("""() => {
        for (const more of document.querySelectorAll("#tables div > button")) more.click();
        return [...document.querySelectorAll("#tables td button")].map(button => {
            button.click();
            const kind = / mistakes?$/.test(button.ariaLabel) ? ".entry" : ".game";
            const listed = document.querySelectorAll(`#entries ${kind}`).length;
            return [button.ariaLabel, +button.textContent, listed];
        });
    }""")
    assert all(count == listed for _, count, listed in found)
    counts = {label.rsplit(": ", 1)[0] + label.split()[-1][:3]: count for label, count, _ in found}
    report = analysis.to_json()
    for name, totals in (report["by_opponent"] | report["by_opening"]).items():
        for key in ("wins", "draws", "losses"):
            assert counts.get(name + key[:3], 0) == totals[key]
    assert counts["No simple rule shows itmis"] == report["mistakes_by_reason"]["deeper"]
    assert counts["You raised an errorgam"] == 1


def test_a_phone_keeps_the_board_in_view_with_each_mistake_and_its_line(analysis, page, tmp_path):
    page.set_viewport_size({"width": 320, "height": 568})
    open_saved(page, analysis, tmp_path)
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    page.click("#totals button >> nth=1")
    shown(page, "#entries .entry").to_have_count(len(analysis.mistakes))
    for index in (0, len(analysis.mistakes) // 2, -1):
        mistake = analysis.mistakes[index]
        after = Game.from_moves(mistake.position).after(mistake.action)
        page.click(f"#entries .entry >> nth={index}")
        shown(page, "#board").to_be_in_viewport(ratio=0.99)
        shown(page, f"#entries .entry >> nth={index}").to_be_focused()
        assert cells_shown(page) == after.cells()
        assert [
            int(each.get_attribute("cx")) // 10 for each in page.locator(".better").all()
        ] == mistake.better
        page.click("#punish")
        press(page, "End")
        assert cells_shown(page) == after.after(*mistake.line).cells()
    too_narrow = (
        "all => all.filter(each => each.scrollWidth > each.clientWidth).map(each => each.textContent)"
    )
    assert not page.locator("button").evaluate_all(too_narrow)
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_a_folders_game_keeps_its_ending_and_its_variations(analysis, page, tmp_path):
    open_saved(page, analysis, tmp_path)
    page.click("#totals button >> nth=0")
    page.click("#entries .game >> nth=-1")
    assert page.text_content("#result") == "me (✕) raised an error and lost"
    assert save(page, tmp_path / "a.json").ending() == "me raised an error and lost"
    press(page, "3")
    for index in (0, -1):
        page.click(f"#entries .game >> nth={index}")
    assert page.locator(".variation button").all_text_contents() == ["33"]
