"""The page's model, which has no DOM, under seeded random commands."""

from pathlib import Path

from pages import open_saved

from connectx_agent.rules import Geometry
from connectx_arena import analyse
from connectx_arena.analysis import replays_in


def test_no_sequence_of_commands_loses_a_move_and_what_is_saved_reads_back(page, tmp_path):
    open_saved(page, analyse("4455337", iterations=10), tmp_path)
    script = Path(__file__).with_name("random_commands.js").read_text("utf-8")
    result = page.evaluate(script, {"seeds": 150, "length": 80})
    assert len(result["ran"]) == 19 and min(result["ran"].values()) >= 20
    assert len(result["saved"]) >= 50
    for saved in result["saved"]:
        [replay] = replays_in(saved["text"].encode(), Geometry(4, 4, 3))
        assert replay.actions == saved["actions"]
        endings = {"won": "a won", "forfeited": "d ran out of time and lost"}
        if saved["replay"]:
            assert replay.ending() == endings[saved["replay"]] and replay.is_copy
        else:
            assert not replay.forfeit and not set(replay.names) & set("abcd")


def test_a_played_game_outlasts_any_number_of_opened_ones(page, tmp_path):
    open_saved(page, analyse("4455337", iterations=10), tmp_path)
    first_game = page.evaluate("""async () => {
        const { Session } = await import("session.js");
        const { MoveTree } = await import("tree.js");
        const session = new Session(new MoveTree({ geometry: { rows: 6, columns: 7, inarow: 4 } }));
        session.play(3);
        for (let id = 0; id < 200; id++) session.open({ id, actions: [0], names: ["a", "b"] });
        while (session.undoable) session.undo();
        return session.tree.game;
    }""")
    assert first_game == [3]
