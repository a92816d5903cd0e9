// Drawing the list of moves: the game, with each variation indented below the move that it replaces.

import { byId, fill, html } from "dom.js";
import { isSamePath } from "tree.js";

/** `signOf` gives the sign of the move at a path, and `goTo` is called with the path that the user picks. */
export function drawMoves(tree, signOf, goTo) {
  function button(path) {
    const number = tree.numberOf(path.length);
    const column = path.at(-1) + 1;
    const sign = signOf(path);
    const isCurrent = isSamePath(path, tree.cursor);
    const attributes = {
      class: `mark-${tree.markOf(path.length)} ${tree.isForced(path) ? "forced" : ""}`,
      "aria-label": `Move ${number}, column ${column} ${sign}`,
      "aria-current": isCurrent,
      "data-key": path,
      tabindex: isCurrent ? 0 : -1,  // The arrow keys reach the others.
      onclick: () => goTo(path),
    };
    return html("button", attributes, html("small", {}, number), column, html("b", {}, sign));
  }

  /** Return the variations that leave a line after so many of its moves. */
  function variationsAt(line, depth) {
    const path = line.slice(0, depth);
    const others = tree.node(path).children.filter(child => child.action !== line[depth]);
    return others.map(({ action }) => {
      const variation = tree.lineThrough([...path, action]);
      const first = button(variation.slice(0, depth + 1));
      return html("div", { class: "variation" }, first, ...elementsOf(variation, depth + 1));
    });
  }

  /** Return the moves of a line from a depth on, each followed by its alternatives. */
  function elementsOf(line, from) {
    const elements = [];
    for (let depth = from; depth <= line.length; depth++) {
      if (depth < line.length) elements.push(button(line.slice(0, depth + 1)));
      elements.push(...variationsAt(line, depth));
    }
    return elements;
  }

  fill(byId("tree"), elementsOf(tree.game, 0));
}
