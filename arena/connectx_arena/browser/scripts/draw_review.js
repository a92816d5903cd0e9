// Drawing what is known of a line: the graph of its evaluation, and the list of its mistakes.

import { byId, disc, fill, html, setText, svg } from "dom.js";
import { mistakePaths } from "findings.js";
import { isSamePath, startsWith } from "tree.js";
import { mistakeText } from "words.js";

const PLOT = { left: 62, right: 350, top: 10, bottom: 110, labels: 130 };
const POINTS = { win: 1, draw: 0.5, loss: 0 };

/** Return the height of a score for a mark. The first player's wins are at the top. */
function y(score, mark = 1) {
  return PLOT.bottom + (PLOT.top - PLOT.bottom) * (mark === 1 ? score : 1 - score);
}

function label(left, top, anchor, text) {
  return svg("text", { x: left, y: top, "text-anchor": anchor }, text);
}

function drawGraph({ path, moves }, cursor, goTo) {
  const step = (PLOT.right - PLOT.left) / Math.max(moves.length, 1);
  const x = depth => PLOT.left + step * depth;
  const shapes = [label(PLOT.left - 8, PLOT.labels, "end", "Move")];
  for (const [name, score] of [["✕ wins", 1], ["Draw", 0.5], ["○ wins", 0]]) {
    shapes.push(svg("path", { d: `M${PLOT.left},${y(score)} H${PLOT.right}`, class: "grid" }));
    shapes.push(label(PLOT.left - 8, y(score) + 4, "end", name));
  }
  if (startsWith(path, cursor) && cursor.length <= moves.length) {
    shapes.push(svg("path", { d: `M${x(cursor.length)},2 V${PLOT.bottom + 6}`, class: "cursor" }));
  }
  const estimates = moves.map((move, index) => `${x(index + 1)},${y(move.estimate, move.mark)}`);
  shapes.push(svg("polyline", { points: estimates.join(" "), class: "estimate" }));
  const labelEvery = 5 * Math.ceil(moves.length / 50);
  const dots = [];
  moves.forEach((move, index) => {
    const end = x(index + 1);
    const height = y(POINTS[move.value] ?? move.estimate, move.mark);
    if (move.number % labelEvery === 0) shapes.push(label(end, PLOT.labels, "middle", move.number));
    if (move.value_before && move.value) {
      const before = y(POINTS[move.value_before], move.mark);
      shapes.push(svg("path", { d: `M${x(index)},${before} H${end} V${height}`, class: "proof" }));
    }
    if (move.mistake) dots.push(svg("circle", { cx: end, cy: height, r: 4, class: `mark-${move.mark}` }));
  });
  const graph = byId("graph");
  fill(graph, [...shapes, ...dots]);
  graph.onclick = event => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(graph.getScreenCTM().inverse());
    goTo(path.slice(0, Math.max(0, Math.round((point.x - PLOT.left) / step))));
  };
}

/** Return the button of a mistake in a list. */
export function mistakeButton(move, { key, isDeciding, isCurrent, onclick }) {
  const badge = isDeciding ? [html("b", {}, "?? The deciding move. ")] : [];
  const attributes = { class: "entry", "data-key": key, "aria-current": isCurrent, onclick };
  return html("button", attributes, disc(2 - move.number % 2), ...badge, mistakeText(move));
}

/** Draw what `Findings.atCursor` gave. `goTo` is called with the path that the user picks. */
export function drawReview(tree, review, goTo) {
  const isOfGame = tree.isInGame(review.path);
  const buttons = mistakePaths(review).map(path => mistakeButton(review.moves[path.length - 1], {
    key: path,
    isDeciding: path.length === review.decidingPath?.length,
    isCurrent: isSamePath(path, tree.cursor),
    onclick: () => goTo(path),
  }));
  const notes = [];
  if (!buttons.length) notes.push("None was found.");
  if (review.moves.length < review.path.length) notes.push("The later moves have not been judged.");
  setText("mistakes-heading", isOfGame ? "Mistakes" : "Mistakes in this variation");
  setText("mistakes-note", notes.join(" "));
  fill(byId("mistakes"), buttons);
  drawGraph(review, tree.cursor, goTo);
}
