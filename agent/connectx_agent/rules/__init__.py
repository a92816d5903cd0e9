"""The rules: the board in its widths, the primitives on it, a game in progress, and rollouts."""

from connectx_agent.rules.bitboard import Bitboard, make_bitboard, position_hash, with_stones
from connectx_agent.rules.game import MAX_SIDE, STANDARD, Game, Geometry, checked_geometry, move_string
from connectx_agent.rules.line_board import LineBoard
from connectx_agent.rules.lines import (
    every_direction,
    has_line,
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
    Board,
    action_from_centre,
    action_of,
    actions_in,
    cautions,
    column_height,
    column_moves,
    legal_moves,
    load_board,
    moves_beside_own,
    non_losing_moves,
    on_kaggles_board,
    own_threats,
    play,
    random_move,
    safe_moves,
    save_board,
    sensible_moves,
    threats_against,
    winning_moves,
    wins_with,
    write_cells,
)
from connectx_agent.rules.rollouts import random_rollout, tactical_rollout
