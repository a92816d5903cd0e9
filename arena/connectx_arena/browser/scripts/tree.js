// One tree of moves. Its main line is the game, and every other move belongs to a variation.
//
// A *path* is the list of actions that lead from the start to a move. Paths are never changed in place.

import { Position } from "rules.js";

export const YOU = "You";
export const UNNAMED = ["Player 1", "Player 2"];
const VARIATION_PLAYERS = ["Variation X", "Variation O"];

/** Count the actions with which two paths begin alike. */
export function sharedLength(path, other) {
  const index = path.findIndex((action, place) => action !== other[place]);
  return index < 0 ? path.length : index;
}

export const startsWith = (path, prefix) => sharedLength(path, prefix) === prefix.length;
export const isSamePath = (path, other) => path.length === other.length && startsWith(path, other);
export const newId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

export class MoveTree {
  id = newId();
  /** A node has its `action`, the name of the player whom it is `by`, and its `children`. */
  root = { children: [] };
  /** The path to the end of the main line. */
  game = [];
  /** The path to the move that the user is at. */
  cursor = [];
  /** The user's: "first", "second" or "both". */
  seat = "both";
  /**
   * For a game that was played elsewhere: its players' `names`, the length of its forced `opening`, its
   * `forfeit` as a mark and a deed, and perhaps its `ending` in words and a `note`. Its main line never changes.
   */
  record = null;

  /** `fields` has the `geometry`, and may have the cells at the `start`, and any of the fields above. */
  constructor(fields) {
    Object.assign(this, fields);
  }

  /** Make the tree of a replay, which has a `start`, `actions` and the fields of a `record`. */
  static ofReplay(geometry, { id = newId(), start, actions, ...record }) {
    const tree = new MoveTree({ geometry, id, start });
    for (const action of actions) {
      const by = record.names[tree.markOf(tree.game.length + 1) - 1];
      tree.game = tree.add(tree.game, action, by);
    }
    tree.cursor = tree.game;
    // Bare moves that leave the game open are an invitation to play on.
    const isNamed = record.names.some(name => !UNNAMED.includes(name));
    const hasEnded = record.ending || record.forfeit || tree.position(tree.game).isOver;
    if (isNamed || hasEnded || record.opening) tree.record = record;
    return tree;
  }

  copy() {
    return new MoveTree(JSON.parse(JSON.stringify(this)));
  }

  position(path) {
    return new Position(this.geometry, this.start).after(path);
  }

  /** Return the number of the move at a depth. It counts the stones of the start too. */
  numberOf(depth) {
    return (this.start?.filter(Boolean).length ?? 0) + depth;
  }

  /** Return the mark that makes the move at a depth. */
  markOf(depth) {
    return 2 - this.numberOf(depth) % 2;
  }

  /** Return the node at a path, if there is one. */
  node(path) {
    let node = this.root;
    for (const action of path) node = node?.children.find(child => child.action === action);
    return node;
  }

  /** Whether the game is being played here, and is not over. */
  get isLive() {
    return !this.record && !this.position(this.game).isOver;
  }

  isInGame(path) {
    return startsWith(this.game, path);
  }

  isForced(path) {
    return this.isInGame(path) && path.length <= (this.record?.opening ?? 0);
  }

  /** Say whether a move after a path would continue the game. */
  continuesGame(path) {
    return !this.record && isSamePath(path, this.game);
  }

  /** Return the whole line that a path is part of: the game, or a variation to its end. */
  lineThrough(path) {
    if (this.isInGame(path)) return this.game;
    const line = [...path];
    for (let node = this.node(path).children[0]; node; node = node.children[0]) line.push(node.action);
    return line;
  }

  /** Return the path to the first move of the variation that a path ends in. */
  variationStart(path) {
    let start = path;
    while (true) {
      const parent = start.slice(0, -1);
      if (this.isInGame(parent) || this.node(parent).children[0] !== this.node(start)) return start;
      start = parent;
    }
  }

  /** Add a move after a path, unless it is there already. Return the path to it. */
  add(path, action, by) {
    const { children } = this.node(path);
    if (!children.some(child => child.action === action)) children.push({ action, by, children: [] });
    return [...path, action];
  }

  /** Do as `add` does, for a move that is really played. At the end of the game, it continues the game. */
  play(path, action, by) {
    const played = this.add(path, action, by);
    if (this.continuesGame(path)) {
      this.game = played;
      this.node(played).by = by;
    }
    return played;
  }

  /** Delete a move with all that follows it, and go to the move before it. */
  delete(path) {
    const parentPath = path.slice(0, -1);
    const parent = this.node(parentPath);
    parent.children = parent.children.filter(child => child.action !== path.at(-1));
    if (this.isInGame(path)) this.game = parentPath;
    this.cursor = parentPath;
  }

  /** Say whether the opponent, and not the user, is to move after a path. */
  isOpponentsTurn(path) {
    return this.seat === ["second", "first"][this.markOf(path.length + 1) - 1];
  }

  /**
   * Return the names of the two sides of a line. They are those who made its moves, so a change of seats
   * rewrites nothing. The seat only names a side that has not moved yet.
   */
  players(path, opponent) {
    if (!this.isInGame(path)) return VARIATION_PLAYERS;
    if (this.record) return this.record.names;
    const sides = [new Set(), new Set()];
    let node = this.root;
    this.game.forEach((action, index) => {
      node = node.children.find(child => child.action === action);
      sides[this.markOf(index + 1) - 1].add(node.by);
    });
    const seated = { first: [YOU, opponent], second: [opponent, YOU], both: [YOU, YOU] }[this.seat];
    return sides.map((names, side) => [...names].join(" and ") || seated[side]);
  }
}
