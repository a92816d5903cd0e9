"""Whole games of the search against itself, in compiled code."""

from typing import Any, NamedTuple

from connectx_agent.jit import Words, inline, kernel, lean, random_below, subspan
from connectx_agent.mcts import UNPROVEN, Settings, Tree, clear_tree, iterate, proof_value
from connectx_agent.rules import (
    Board,
    column_moves,
    legal_moves,
    play,
    random_move,
    sensible_moves,
    wins_with,
    write_cells,
)

_RANDOM_MOVES = 10  # One move in so many is drawn at random, so that the network also meets bad positions.
_FLATTENING = 0.25  # Of the root's priors, so that the search can correct the policy.
_SLICES = 4  # Between which a search that has a proof stops.
_FRACTION_STEPS = 1 << 20


class Log(NamedTuple):
    """One entry for each searched position."""

    boards: Words  # Kaggle's cells.
    policies: Words
    values: Words  # The search's, for the player to move.
    followed: Words  # Whether the move played was the search's best.
    games: Words
    outcomes: Words  # One for each game, for the first player.


@inline
def _search(tree: Tree, board: Board, settings: Settings, guide: Any, iterations: int) -> None:
    clear_tree(tree)
    root = tree.nodes[0]
    for part in range(1 + _SLICES):
        if root.proof == UNPROVEN:
            iterate(tree, board, settings, guide, (iterations + part - 1) // _SLICES if part else 0, False)
        for slot in range(1, 1 + root.children if part == 0 else 0):
            guidance = tree.guidance[slot]
            guidance.prior += _FLATTENING * (1 / root.children - guidance.prior)


@inline
def read_root(tree: Tree, policy: Words) -> tuple[int, float]:
    """Write the shares of the visits, as far as proofs allow. Return the best action and its value."""
    root = tree.nodes[0]
    best, most, total = 1, -1.0, 0.0
    for slot in range(1, 1 + root.tried):
        child = tree.nodes[slot]
        weight = child.visits - 0.9  # Every move is tried once, whatever its merit.
        if root.proof != UNPROVEN:
            weight = (
                weight
                if proof_value(child.proof) == -proof_value(root.proof) and child.proof != UNPROVEN
                else 0.0
            )
        elif UNPROVEN < child.proof < 0:
            weight = 1e-6
        policy[child.action], total = weight, total + weight
        if weight > most:
            best, most = slot, weight
    for action in range(len(policy)):
        policy[action] /= total
    node = tree.nodes[best]
    return node.action, 2 * node.reward / node.visits - 1 if node.proof == UNPROVEN else float(
        proof_value(node.proof)
    )


@inline
def _drawn_from(policy: Words, best: int, rng: Words) -> int:
    left = random_below(rng, _FRACTION_STEPS) / _FRACTION_STEPS
    for action in range(len(policy)):
        left -= policy[action]
        if left < 0:
            return action
    return best


@kernel
def play_games(
    arrays: Tree, empty: Any, settings: Settings, guide: Any, log_arrays: Log, iterations: int
) -> int:
    """Play a game for each of the log's outcomes, and return the number of positions logged."""
    tree, log = lean(arrays), lean(log_arrays)
    cells, count = empty.rows * empty.columns, 0
    for game in range(len(log.outcomes)):
        board, opening = empty, random_below(tree.rng, cells // 4 + 1)
        for ply in range(cells):
            move = random_move(board, sensible_moves(board), tree.rng)
            if ply >= opening:
                _search(tree, board, settings, lean(guide), iterations)
                policy = subspan(log.policies, count * board.columns, board.columns)
                best, log.values[count] = read_root(tree, policy)
                if random_below(tree.rng, _RANDOM_MOVES):
                    action = _drawn_from(policy, best, tree.rng) if ply < opening + cells // 14 else best
                    move = legal_moves(board) & column_moves(board, action)
                write_cells(board, subspan(log.boards, count * cells, cells))
                log.followed[count], log.games[count] = (move & column_moves(board, best)) != 0, game
                count += 1
            if wins_with(board, move):
                log.outcomes[game] = 1 - 2 * (ply % 2)
                break
            board = play(board, move)
    return count
