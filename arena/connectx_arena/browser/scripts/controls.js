// The buttons, the keys and the clicks on the board, each turned into a command.

import { byId, html } from "dom.js";
import { lineText, ringedMoves, verdictOnShow } from "draw_page.js";
import { episodeText } from "episode.js";
import { mistakePaths } from "findings.js";
import { findMistakes } from "requests.js";
import { OPENING } from "session.js";
import { change, findings, refresh, session, settings, view } from "state.js";

const MILLISECONDS_A_MOVE = 700;
let previewTimer;

/** Start a preview, which steps on by itself until the user does. */
function watch(actions, title) {
  session.watch(actions, title);
  clearInterval(previewTimer);
  previewTimer = setInterval(() => {
    if (session.preview && canStep(1)) change(() => session.step(1));
    else clearInterval(previewTimer);
  }, MILLISECONDS_A_MOVE);
}

function lineKind(isEstimate) {
  if (settings.folder) return "A line in which neither side gives anything away";
  return isEstimate ? "The search's estimate of the line" : "Best play";
}

function watchColumn(action) {
  const outlooks = findings.outlooks.get(session.tree.position(session.shown).key);
  const outlook = outlooks?.find(each => each.action === action);
  if (!outlook) return;
  watch([action, ...outlook.line], `Column ${action + 1} ${outlook.outcome}. ${lineKind(outlook.is_estimate)}`);
}

function watchPunishment() {
  const move = verdictOnShow();
  watch(move.line, `Column ${move.action + 1} was a mistake. ${lineKind(move.line_is_estimate)}`);
}

function canStep(moves) {
  return session.pathAfter(moves).length !== session.shown.length;
}

function stepping(key, moves) {
  const run = () => {
    clearInterval(previewTimer);
    session.step(moves);
  };
  return { key, run, repeats: true, isEnabled: () => canStep(moves) };
}

const mistakes = () => mistakePaths(findings.atCursor(session.tree));
const decidingPath = () => findings.ofGame(session.tree)?.decidingPath;
const lineName = () => session.isInVariation ? "variation" : "game";

function goToNextMistake() {
  const next = mistakes().find(path => path.length > session.tree.cursor.length);
  session.goTo(next ?? mistakes()[0]);
}

function playInstead(action) {
  session.play(action, session.tree.cursor.slice(0, -1));
}

function newGame() {
  view.error = "";
  session.newGame(view.seat);
  byId("board").focus({ preventScroll: true });  // Or Enter would start yet another game.
}

async function copyMoves() {
  try {
    await navigator.clipboard.writeText(lineText());
    view.message = "The moves are copied.";
  } catch {
    getSelection().selectAllChildren(byId("moves"));
    view.error = "Copying is not allowed here, so copy the selected moves from the page.";
  }
  refresh();
}

function save() {
  const text = episodeText(session.tree, session.line, session.opponent, settings.forfeits);
  const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  html("a", { href, download: `${lineName()}.json` }).click();
}

/**
 * By the id of its button, what a command does in `run`. It may have a `key` and a changing `label`, and say
 * when it `isShown` and `isEnabled`. Only one that `repeats` heeds a held key and a double click's second half.
 */
const COMMANDS = {
  start: stepping("home", -Infinity),
  back: stepping("arrowleft", -1),
  forward: stepping("arrowright", 1),
  end: stepping("end", Infinity),
  "next-mistake": { key: "m", repeats: true, run: goToNextMistake, isEnabled: () => mistakes().length },
  deciding: { key: "d", run: () => session.goTo(decidingPath()), isShown: decidingPath },
  punish: { key: "p", run: watchPunishment, isShown: () => verdictOnShow()?.line.length },
  better: {
    key: "b",
    run: () => playInstead(ringedMoves()[0].action),
    isShown: () => ringedMoves().length,
    label: () => `Try column ${ringedMoves()[0].action + 1}`,
  },
  leave: {
    key: "escape",
    run: () => session.leave(),
    isShown: () => session.preview || session.isInVariation,
    label: () => session.preview && session.isInVariation ? "Back to the variation" : "Back to the game",
  },
  keep: { run: () => session.keepPreview(), isShown: () => session.preview },
  delete: { run: () => session.deleteVariation(), isShown: () => session.isInVariation },
  promote: { run: () => session.promote(), isShown: () => session.canPromote && session.opponent },
  undo: {
    key: "z",
    run: () => session.undo(),
    isShown: () => session.undoable && !(settings.folder && session.undoable === OPENING),
    label: () => `Undo ${session.undoable}`,
  },
  redo: { key: "y", run: () => session.redo(), isShown: () => session.canRedo },
  "take-back": { key: "u", run: () => session.takeBack(), isEnabled: () => session.canTakeBack },
  ask: {
    run: () => session.request ? session.stop() : session.ask(),
    isEnabled: () => session.request || session.canAsk,
    label: () => session.request ? "Stop the opponent" : "Ask the opponent",
  },
  new: { run: newGame },
  analyse: { run: findMistakes, isEnabled: () => session.line.length },
  copy: { run: copyMoves },
  save: { run: save, label: () => `Save ${lineName()}` },
  dismiss: { run: () => { view.error = ""; }, isShown: () => view.error },
};

export function drawControls() {
  const focused = document.activeElement;
  for (const [id, { isShown, isEnabled, label }] of Object.entries(COMMANDS)) {
    const button = byId(id);
    button.hidden = Boolean(isShown && !isShown());
    button.setAttribute("aria-disabled", Boolean(isEnabled && !isEnabled()));
    if (label && !button.hidden && button.textContent !== label()) button.textContent = label();
  }
  if (focused.hidden) byId("board").focus({ preventScroll: true });
}

/** Run a command, if its button could be pressed. */
function press(id) {
  const button = byId(id);
  if (button.offsetParent && button.getAttribute("aria-disabled") !== "true") change(COMMANDS[id].run);
}

/** Return a handler that takes a double click for one click. */
function onSingleClick(act) {
  return event => {
    if (event.detail <= 1) act(event);
  };
}

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("#paste, select")) return;
  const id = Object.keys(COMMANDS).find(each => COMMANDS[each].key === event.key.toLowerCase());
  const isColumn = /^[1-9]$/.test(event.key);
  if (id || isColumn || (event.repeat && event.key === "Enter")) event.preventDefault();
  if (event.repeat && !COMMANDS[id]?.repeats) return;
  if (id) press(id);
  if (!isColumn) return;
  // One who types moves may end with Enter, which must not press the button that was clicked last.
  byId("board").focus({ preventScroll: true });
  change(() => session.play(Number(event.key) - 1));
}

/** Play the column that was clicked. A click on a ring plays that move in place of the mistake. */
function onBoardClick(event) {
  const { rows, columns } = settings.geometry;
  const box = byId("board").getBoundingClientRect();
  const action = Math.floor((event.clientX - box.left) / box.width * columns);
  const row = Math.floor((event.clientY - box.top) / box.height * rows);
  const isRinged = ringedMoves().some(each => each.cell === row * columns + action);
  change(() => isRinged ? playInstead(action) : session.play(action));
}

export function listenToUser() {
  for (let action = 0; action < settings.geometry.columns; action++) {
    const play = onSingleClick(() => change(() => session.play(action)));
    const preview = onSingleClick(() => change(() => watchColumn(action)));
    byId("columns").append(html("button", { "aria-label": `Column ${action + 1}`, onclick: play }, action + 1));
    byId("scores").append(html("button", { onclick: preview }));
  }
  for (const [id, { repeats }] of Object.entries(COMMANDS)) {
    byId(id).onclick = repeats ? () => press(id) : onSingleClick(() => press(id));
  }
  document.addEventListener("keydown", onKey);
  byId("board").onclick = onSingleClick(onBoardClick);
  byId("seat").onchange = event => change(() => {
    view.seat = event.target.value;
    session.setSeat(view.seat);
    byId("board").focus({ preventScroll: true });  // So that the keys play again.
  });
  byId("show-scores").onchange = event => change(() => { view.showsScores = event.target.checked; });
  byId("show-threats").onchange = event => change(() => { view.showsThreats = event.target.checked; });
}
