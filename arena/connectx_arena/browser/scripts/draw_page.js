// Drawing the whole page from its state. This changes nothing but the page.

import { byId, setText } from "dom.js";
import { drawAnswer } from "draw_answer.js";
import { drawBoard, drawColumns, drawScores } from "draw_board.js";
import { drawMoves } from "draw_moves.js";
import { drawReview } from "draw_review.js";
import { moveString } from "rules.js";
import { change, findings, isServed, session, settings, view } from "state.js";
import { isSamePath } from "tree.js";
import { STONES, endingText, turnText, verdictText } from "words.js";

const goTo = path => change(() => session.goTo(path));

/** Return the verdict on the move that is on the board. A preview has none. */
export function verdictOnShow() {
  return session.preview ? undefined : findings.verdict(session.tree, session.tree.cursor);
}

/** Return the better moves that have a ring. There is none where the user is about to continue the game. */
export function ringedMoves() {
  const { tree } = session;
  const move = verdictOnShow();
  if (!move?.mistake || (tree.isLive && tree.continuesGame(tree.cursor))) return [];
  const before = tree.position(tree.cursor.slice(0, -1));
  return move.better.map(action => ({ action, cell: before.landingCell(action) }));
}

/** Return the cursor's line as `analyse` takes it. */
export function lineText() {
  const { tree, line } = session;
  return tree.numberOf(0) ? JSON.stringify(tree.position(line).cells) : moveString(line, tree.geometry.columns);
}

/** Return "??" for the deciding move, "?" for another mistake, and else "". */
function signOf(path) {
  const { tree } = session;
  if (!findings.verdict(tree, path)?.mistake) return "";
  const reviews = [findings.ofGame(tree), findings.atCursor(tree)];
  const { decidingPath } = reviews[tree.isInGame(path) ? 0 : 1];
  return decidingPath && isSamePath(path, decidingPath) ? "??" : "?";
}

function drawResult() {
  const { tree } = session;
  const names = tree.players(tree.game, session.opponent);
  const ending = endingText(tree.position(tree.game), names, tree.record?.forfeit);
  setText("first", names[0]);
  setText("second", names[1]);
  setText("result", ending || (tree.record?.ending ?? (tree.record ? "The game is unfinished" : "")));
  setText("conclusion", findings.ofGame(tree)?.conclusion ?? "");
  setText("note", tree.record?.note ?? "");
  document.title = settings.folder ? `The games of ${settings.folder.team}` : names.join(" against ");
}

function drawPosition() {
  const { tree, shown, preview } = session;
  const position = tree.position(shown);
  drawBoard(position, {
    lastCell: shown.length ? tree.position(shown.slice(0, -1)).landingCell(shown.at(-1)) : null,
    sign: preview ? "" : signOf(shown),
    betterCells: ringedMoves().map(each => each.cell),
    showsThreats: view.showsThreats,
  });
  drawColumns(action => session.canPlay(action), view.suggestion === position.key ? answerOnShow().action : null);
  drawScores(findings.outlooks.get(position.key), action => isServed && position.isLegal(action));
  byId("scores").hidden = !view.showsScores;
  byId("field").classList.toggle("aside", Boolean(preview) || session.isInVariation);
}

/** Return the opponent's answer in the position on the board, or else in the one before it. */
function answerOnShow() {
  const { tree, shown } = session;
  const answerAt = path => findings.answers.get(tree.position(path).key);
  return answerAt(shown) ?? answerAt(shown.slice(0, -1));
}

function statusText() {
  const { tree, shown, preview, request, opponent } = session;
  if (request) return `${opponent} is thinking`;
  const position = tree.position(shown);
  const names = tree.players(tree.game, opponent);
  let turn = turnText(position, names);
  if (preview) turn = `Preview: ${turnText(position, null)}`;
  else if (session.isInVariation) turn = `Variation: ${turnText(position, null)}`;
  else if (tree.record?.forfeit && isSamePath(shown, tree.game)) {
    turn = `${endingText(position, names, tree.record.forfeit)}.`;
  }
  return `${turn} ${view.message}`.trim();
}

function commentText() {
  const { tree, preview } = session;
  if (preview) {
    const columns = preview.path.slice(preview.from).map(action => action + 1);
    const place = `This is move ${preview.depth - preview.from} of ${columns.length}.`;
    return `${preview.title}: ${columns.join(" ")}. ${place}`;
  }
  const { cursor } = tree;
  if (!cursor.length) return "";
  const start = `Move ${tree.numberOf(cursor.length)}:`;
  const column = `column ${cursor.at(-1) + 1}.`;
  if (tree.isForced(cursor)) return `${start} the opening forced ${column}`;
  const who = session.isInVariation ? STONES[tree.markOf(cursor.length)] : tree.node(cursor).by;
  const move = verdictOnShow();
  return `${start} ${who} played ${column} ${move ? verdictText(move) : ""}`.trim();
}

export function drawPage() {
  const { tree } = session;
  const review = settings.folder ? null : findings.atCursor(tree);
  drawResult();
  drawPosition();
  drawMoves(tree, signOf, goTo);
  drawAnswer(answerOnShow());
  byId("review").hidden = !review;
  if (review) drawReview(tree, review, goTo);
  setText("status", statusText());
  byId("status").classList.toggle("busy", Boolean(session.request));
  setText("jobs", [...view.jobs].join(". "));
  setText("comment", commentText());
  byId("comment").classList.toggle("mistake", Boolean(verdictOnShow()?.mistake));
  setText("moves", lineText());
  setText("error", view.error);
  byId("alert").hidden = !view.error;
  byId("seat").value = tree.seat;
  byId("show-scores").checked = view.showsScores;
  byId("show-threats").checked = view.showsThreats;
}
