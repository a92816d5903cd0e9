// All that the user can do to the tree of moves. Nothing here draws, waits or talks to the server.
//
// A command that discards or replaces anything works on a new *version* of the tree, and keeps the old one.
// Undo and redo only move between versions, so they lose nothing themselves.

import { MoveTree, YOU, isSamePath, sharedLength } from "tree.js";

const MOST_VERSIONS = 50;
const BY_ANALYSIS = "Analysis";
export const OPENING = "opening a game";

export class Session {
  /** Each has a `tree`, and the name of the `command` that made it. */
  versions;
  index = 0;
  /**
   * A line that is being watched, and is no part of the tree: its whole `path`, the `depth` that is shown,
   * the depth that it starts `from`, and its `title`. The cursor waits where it was.
   */
  preview = null;
  /** What the opponent is asked: the `path` of the position, and whether it `plays` its answer. */
  request = null;
  /** By id, the trees that the user has left, so that a game that is opened again still has its variations. */
  #visited = new Map();

  /** `opponent` is its name, on a served page. */
  constructor(tree, opponent) {
    this.versions = [{ tree }];
    this.opponent = opponent;
    this.#askIfDue();
  }

  get tree() {
    return this.versions[this.index].tree;
  }

  /** The path to the position on the board. */
  get shown() {
    return this.preview ? this.preview.path.slice(0, this.preview.depth) : this.tree.cursor;
  }

  /** The game, or else the variation that the cursor is in. */
  get line() {
    return this.tree.lineThrough(this.tree.cursor);
  }

  get isInVariation() {
    return !this.tree.isInGame(this.tree.cursor);
  }

  /** Start afresh from a replay, as a saved page does. */
  begin(replay) {
    this.versions = [{ tree: MoveTree.ofReplay(this.tree.geometry, replay) }];
    this.#switchTo(0);
  }

  // Moving about.

  goTo(path) {
    this.preview = null;
    if (this.tree.node(path)) this.tree.cursor = path;
  }

  /** Return the path that lies so many moves on or back, within the preview or else the cursor's line. */
  pathAfter(moves) {
    const depth = Math.max(this.preview?.from ?? 0, this.shown.length + moves);
    return (this.preview?.path ?? this.line).slice(0, depth);
  }

  step(moves) {
    const path = this.pathAfter(moves);
    if (this.preview) this.preview.depth = path.length;
    else this.goTo(path);
  }

  /** Leave the preview, or else the variation. An unfinished game goes on at its end. */
  leave() {
    const { cursor, game, isLive } = this.tree;
    if (this.preview) this.goTo(cursor);
    else this.goTo(isLive ? game : game.slice(0, sharedLength(cursor, game) + 1));
  }

  /** Watch some actions that follow the position on the board. */
  watch(actions, title) {
    const from = this.shown.length;
    this.preview = { path: [...this.shown, ...actions], depth: from + 1, from, title };
  }

  // Adding moves.

  canPlay(action, path = this.tree.cursor) {
    return !this.request?.plays && this.tree.position(path).isLegal(action);
  }

  /** Play the user's move after a path, by default at the cursor. A preview has no say in that. */
  play(action, path = this.tree.cursor) {
    if (!this.canPlay(action, path)) return;
    const { tree } = this;
    this.request = null;
    this.goTo(tree.play(path, action, YOU));
    if (this.#isDue(tree.cursor)) this.request = { path: tree.cursor, plays: true };
    else if (tree.isOpponentsTurn(tree.cursor)) this.step(1);  // Its reply is known already.
  }

  /** Add the preview to the tree, as a variation. */
  keepPreview() {
    const { shown, preview } = this;
    preview.path.forEach((action, depth) => this.tree.add(preview.path.slice(0, depth), action, BY_ANALYSIS));
    this.goTo(shown);
  }

  // The opponent.

  /** Say whether a line ends with a path, and waits there for the opponent. */
  #isDue(path) {
    const { tree } = this;
    const isOpen = tree.isInGame(path) ? tree.continuesGame(path) : !tree.node(path).children.length;
    return isOpen && tree.isOpponentsTurn(path) && !tree.position(path).isOver;
  }

  #askIfDue() {
    const { cursor, game } = this.tree;
    const path = [game, cursor].find(each => this.#isDue(each));
    this.request = path ? { path, plays: true } : null;
  }

  get canAsk() {
    return !this.request && !this.tree.position(this.shown).isOver;
  }

  /** Ask for the opponent's move if one is due on the board, and else for its opinion. */
  ask() {
    this.request = { path: this.shown, plays: !this.preview && this.#isDue(this.shown) };
  }

  /** Take the opponent's action, unless its request was called off. The cursor follows if it was waiting. */
  answer(request, action) {
    if (request !== this.request) return;
    this.request = null;
    if (!request.plays) return;
    const { tree } = this;
    const played = tree.play(request.path, action, this.opponent);
    if (isSamePath(tree.cursor, request.path)) tree.cursor = played;
  }

  stop() {
    this.request = null;
  }

  setSeat(seat) {
    this.tree.seat = seat;
    this.#askIfDue();
  }

  // Commands that can be undone.

  #switchTo(index) {
    this.index = index;
    this.preview = null;
    this.#askIfDue();
  }

  #addVersion(command, tree) {
    this.#visited.set(this.tree.id, this.tree);
    const version = { command, tree };
    this.versions.splice(this.index + 1, 0, version);
    if (this.versions.length > MOST_VERSIONS) {
      // A game that came from a file can be opened again, so those go before any that was played here.
      const earlier = this.versions.slice(0, this.index);
      const opened = earlier.findIndex(each => each.tree.record);
      this.versions.splice(earlier.length ? Math.max(opened, 0) : -1, 1);
    }
    this.#switchTo(this.versions.indexOf(version));
  }

  newGame(seat) {
    this.#addVersion("new game", new MoveTree({ geometry: this.tree.geometry, seat }));
  }

  /** Put a replay on the board, unless it is there. */
  open(replay) {
    if (replay.id === this.tree.id) return;
    const visited = this.#visited.get(replay.id)?.copy();
    this.#addVersion(OPENING, visited ?? MoveTree.ofReplay(this.tree.geometry, replay));
  }

  /** Return the path to the first move of the last turn in the cursor's line, if that can be taken back. */
  #lastTurn() {
    const { tree, line, isInVariation } = this;
    if (tree.record && !isInVariation) return null;
    const first = isInVariation ? tree.variationStart(line).length : 1;
    const endsWithReply = tree.isOpponentsTurn(line.slice(0, -1));
    const depth = line.length - (endsWithReply ? 1 : 0);
    if (isInVariation) return line.slice(0, Math.max(depth, first));
    return depth < first ? null : line.slice(0, depth);
  }

  get canTakeBack() {
    return this.#lastTurn() !== null;
  }

  takeBack() {
    const tree = this.tree.copy();
    tree.delete(this.#lastTurn());
    this.#addVersion("taking back", tree);
  }

  deleteVariation() {
    const tree = this.tree.copy();
    tree.delete(tree.variationStart(tree.cursor));
    this.#addVersion("deleting", tree);
  }

  get canPromote() {
    return this.isInVariation && !this.tree.record;
  }

  /** Make the cursor's variation the game. The game so far becomes a variation. */
  promote() {
    const tree = this.tree.copy();
    tree.game = this.line;
    this.#addVersion("the change of game", tree);
  }

  /** The name of the command that `undo` would undo, if there is one. */
  get undoable() {
    return this.index > 0 ? this.versions[this.index].command : undefined;
  }

  get canRedo() {
    return this.index + 1 < this.versions.length;
  }

  undo() {
    this.#switchTo(this.index - 1);
  }

  redo() {
    this.#switchTo(this.index + 1);
  }

  // Storing.

  toJSON() {
    return { versions: this.versions, index: this.index };
  }

  /** Go on from what `toJSON` gave. */
  restore({ versions, index }) {
    this.versions = versions.map(({ command, tree }) => ({ command, tree: new MoveTree(tree) }));
    this.#switchTo(index);
  }
}
