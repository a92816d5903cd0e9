from support import connectx


def play(tmp_path, keys, *options):
    (tmp_path / "left.py").write_text("def act(observation): return observation.board.index(0)")
    done = connectx("play", "left.py", *options, stdin=keys.replace(" ", "\n").encode(), cwd=tmp_path)
    assert done.returncode == 0
    return done.stdout


def test_slips_ask_again_and_undo_takes_back_a_turn(tmp_path):
    text = play(tmp_path, "u x 9 ² 7 u 4 4 4 h 4")
    assert text.count("is not a column") == 3 and "nothing to undo" in text
    assert "Hint: column 4, a proven win" in text
    assert text.endswith("You win!\nMoves: 4141414\n")


def test_the_second_seat_on_another_board(tmp_path):
    text = play(tmp_path, "1 1 3", "--seat=second", "--rows=2", "--columns=3", "--inarow=3")
    assert "Column 1 is full" in text and text.endswith("Moves: 11232\n")
