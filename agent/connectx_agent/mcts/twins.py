"""Finding a position that the tree already holds under another order of moves: its *twin*.

A new leaf takes its twin's priors and mean reward. That spares the network, and the mean has a whole subtree
behind it. `Tree.twins` maps part of a key to a slot. It is never cleared, so the slot's own key decides.
"""

from typing import Any

from connectx_agent.jit import high_word, inline, low_word, word_count, wrapping_multiply
from connectx_agent.mcts.tree import Tree

_MIXER = 0x4F1BBCDCBFA53E0B


@inline
def twin_key(board: Any) -> int:
    """Up to 62 bits no two positions share a key. Beyond that, one pair in 2**62 does. It is never 0."""
    unique = board.mover + board.occupied + board.bottom
    rest = high_word(unique) if word_count(board.cells) == 2 else 0
    folded = low_word(unique) ^ wrapping_multiply((rest << 1) + int(low_word(unique) < 0), _MIXER)
    return wrapping_multiply(folded, _MIXER)


@inline
def _place_of(tree: Tree, key: int) -> int:
    return (key >> 40) & (len(tree.twins) - 1)


@inline
def find_twin(tree: Tree, key: int) -> int:
    """Get the slot of a node with this key, or 0."""
    slot: int = tree.twins[_place_of(tree, key)]
    return slot if slot < tree.used[0] and tree.guidance[slot].key == key else 0


@inline
def offer_as_twin(tree: Tree, slot: int) -> None:
    """Let later leaves find an opened node, unless they would find a twin with more visits."""
    key = tree.guidance[slot].key
    twin = find_twin(tree, key)
    if key and (not twin or tree.nodes[twin].visits < tree.nodes[slot].visits):
        tree.twins[_place_of(tree, key)] = slot


@inline
def open_like(tree: Tree, slot: int, twin: int) -> None:
    """Reserve a leaf's children, with the order and priors of its twin's."""
    node, first, source = tree.nodes[slot], tree.used[0], tree.nodes[twin].first_child
    node.first_child, node.children = first, tree.nodes[twin].children
    for offset in range(node.children):
        child, guidance = tree.nodes[first + offset], tree.guidance[first + offset]
        child.action, child.visits = tree.nodes[source + offset].action, 0
        guidance.prior, guidance.squares, guidance.key = tree.guidance[source + offset].prior, 0.0, 0
    tree.used[0] = first + node.children
