// Drawing the board, with the buttons of its columns above and their scores below. A cell is 10 units wide.

import { byId, fill, svg } from "dom.js";
import { shortOutcome } from "words.js";

const COLOURS = ["var(--hole)", "var(--first)", "var(--second)"];
const INKS = { 1: "#fff", 2: "#191923" };
const THREAT_INKS = { 1: "#ff7a70", 2: "var(--second)" };

/** Return the cross or the circle of a mark. */
function glyph(mark, x, y, size, attributes) {
  const look = { fill: "none", "stroke-width": size / 2, "stroke-linecap": "round", ...attributes };
  if (mark === 2) return svg("circle", { cx: x, cy: y, r: size * 1.15, ...look });
  const side = 2 * size;
  return svg("path", { d: `M${x - size},${y - size} l${side},${side} m0,${-side} l${-side},${side}`, ...look });
}

function threatGlyphs(position, cell, x, y) {
  const marks = [1, 2].filter(mark => position.lineThrough(cell, mark).length);
  return marks.map((mark, index) => {
    const shift = 3.4 * index - 1.7 * (marks.length - 1);
    const attributes = { stroke: THREAT_INKS[mark], class: "threat", "data-side": mark, "data-cell": cell };
    return glyph(mark, x + shift, y, 1, attributes);
  });
}

/** Draw a position. The last stone shows its `sign`, if it has one, and `betterCells` get rings. */
export function drawBoard(position, { lastCell, sign, betterCells, showsThreats }) {
  const { rows, columns } = position.geometry;
  const won = position.winningCells();
  const shapes = [svg("rect", { width: columns * 10, height: rows * 10, rx: 2, fill: "var(--frame)" })];
  position.cells.forEach((mark, cell) => {
    const x = cell % columns * 10 + 5;
    const y = Math.floor(cell / columns) * 10 + 5;
    const centre = { cx: x, cy: y };
    shapes.push(svg("circle", { ...centre, r: 4, fill: COLOURS[mark], "data-mark": mark }));
    if (cell === lastCell && sign) shapes.push(svg("text", { x, y: y + 1.8, fill: INKS[mark] }, sign));
    else if (mark) shapes.push(glyph(mark, x, y, 1.4, { stroke: INKS[mark] }));
    else if (showsThreats && !won.length) shapes.push(...threatGlyphs(position, cell, x, y));
    if (cell === lastCell || won.includes(cell)) shapes.push(svg("circle", { ...centre, r: 4.2, class: "ring" }));
    if (betterCells.includes(cell)) shapes.push(svg("circle", { ...centre, r: 3.5, class: "better" }));
  });
  byId("board").setAttribute("viewBox", `0 0 ${columns * 10} ${rows * 10}`);
  fill(byId("board"), shapes);
}

/** A column that cannot be played only says so, since a disabled button would lose the focus. */
export function drawColumns(canPlay, suggestion) {
  [...byId("columns").children].forEach((button, action) => {
    button.setAttribute("aria-disabled", !canPlay(action));
    button.setAttribute("aria-current", action === suggestion);
  });
}

/** Show where each column leads. `isComing` says whether a column's missing outlook is being fetched. */
export function drawScores(outlooks, isComing) {
  [...byId("scores").children].forEach((button, action) => {
    const outcome = outlooks?.find(each => each.action === action)?.outcome;
    button.textContent = outcome ? shortOutcome(outcome) : "";
    if (!outlooks && isComing(action)) button.textContent = "…";
    button.className = outcome?.split(" ")[0] ?? "";
    button.setAttribute("aria-disabled", !outcome);
    button.setAttribute("aria-label", `Column ${action + 1} ${outcome ?? "has no score"}`);
  });
}
