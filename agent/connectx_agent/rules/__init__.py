"""The rules of ConnectX. An *action* is a column counted from 0, and the *mover* is the player to move.

game, notation          a game in progress, for Python code, and the ways to write one down
primitives              the operations that compiled code has on any board
bitboard, line_board    the two boards behind those: up to 128 bits, and larger
lines                   finding lines and threats in a set of bits
rollouts                playing a game out
"""

from connectx_agent.rules.bitboard import (
    Bitboard,
    action_of_bit,
    empty_cells,
    make_bitboard,
    mirror_image,
    moves_safe_from,
    opponent_stones,
    position_hash,
    safe_moves,
    side_to_move,
    threats_of,
    with_stones,
    write_cells,
)
from connectx_agent.rules.game import MAX_SIDE, STANDARD, Game, Geometry, checked_geometry, move_string
from connectx_agent.rules.line_board import LineBoard
from connectx_agent.rules.lines import (
    every_direction,
    has_line,
    line_steps,
    threat_cells,
    window_cells,
    window_starts,
    windows_lacking,
)
from connectx_agent.rules.notation import actions_to, parse_position, position_text, read_cells, read_position
from connectx_agent.rules.primitives import (
    DRAW,
    LOSS,
    VALUE_NAMES,
    WIN,
    AnyBoard,
    Board,
    action_from_centre,
    action_of,
    actions_in,
    column_height,
    column_moves,
    column_stones,
    count_opponent_threats,
    count_stones,
    count_windows,
    legal_moves,
    load_board,
    move_for,
    moves_beside_opponent,
    non_losing_moves,
    on_kaggles_board,
    play,
    random_move,
    save_board,
    sensible_moves,
    winning_moves,
    wins_with,
)
from connectx_agent.rules.rollouts import random_rollout, tactical_rollout
