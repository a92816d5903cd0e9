// What the analyses have found. It is kept by line and by position, so no change to the tree can outdate it.

import { isSamePath, sharedLength } from "tree.js";

export class Findings {
  /**
   * Oldest first. Each has the `id` of its tree, the `path` that it judged, the `keys` of the positions on it,
   * a `conclusion`, the number of the `deciding_move`, and `moves`, with a verdict or a gap for each move.
   */
  reviews = [];
  /** By a position's key, where each of its columns leads. */
  outlooks = new Map();
  /** By a position's key, the opponent's answer in it. */
  answers = new Map();

  addReview(tree, path, { moves, conclusion, deciding_move }) {
    this.reviews = this.reviews.filter(each => each.id !== tree.id || !isSamePath(each.path, path));
    const keys = path.map((_, depth) => tree.position(path.slice(0, depth)).key);
    this.#keep({ id: tree.id, path, keys, moves, conclusion, deciding_move });
  }

  restore(reviews) {
    for (const review of reviews) this.#keep(review);
  }

  #keep(review) {
    this.reviews.push(review);
    review.moves.forEach((move, depth) => {
      const key = review.keys[depth];
      if (move.actions?.length && !this.outlooks.has(key)) this.outlooks.set(key, move.actions);
    });
  }

  /**
   * Return what is known of a line, from the review that covers the most of it: its `path`, the verdicts on
   * its `moves`, and if it was judged as a whole, its `conclusion` and its `decidingPath`.
   */
  #of(tree, path) {
    const reviews = this.reviews.filter(each => each.id === tree.id);
    const whole = reviews.findLast(each => isSamePath(each.path, path));
    const covered = review => sharedLength(review.path, path);
    const review = whole ?? reviews.sort((one, other) => covered(one) - covered(other)).at(-1);
    if (!review) return null;
    const decidingPath = whole?.deciding_move ? path.slice(0, whole.deciding_move - tree.numberOf(0)) : null;
    return { path, moves: review.moves.slice(0, covered(review)), conclusion: whole?.conclusion, decidingPath };
  }

  ofGame(tree) {
    return this.#of(tree, tree.game);
  }

  /** Return what is known of the cursor's variation if that was judged, and else of the game. */
  atCursor(tree) {
    const line = tree.lineThrough(tree.cursor);
    const review = this.#of(tree, line);
    return review?.moves.length > sharedLength(line, tree.game) ? review : this.ofGame(tree);
  }

  /** Return the verdict on the last move of a path, if there is one. */
  verdict(tree, path) {
    const review = tree.isInGame(path) ? this.ofGame(tree) : this.#of(tree, path);
    return review?.moves[path.length - 1];
  }
}

/** Return the paths to the mistakes of what `atCursor` gave. */
export function mistakePaths(review) {
  return review?.moves.flatMap((move, index) => move?.mistake ? [review.path.slice(0, index + 1)] : []) ?? [];
}
