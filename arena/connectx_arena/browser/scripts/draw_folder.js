// Drawing a folder beside the board: its counts, or the games and mistakes behind the count that was picked.

import { byId, fill, html, setText } from "dom.js";
import { mistakeButton } from "draw_review.js";
import {
  decidingMistake, episodeName, folderTables, openEpisode, selectGames, selectMistakes, verdictOn,
} from "folder.js";
import { change, findings, listeners, refresh, session, settings } from "state.js";
import { count, counted } from "words.js";

const ROWS_AT_FIRST = 8;
const GAMES_A_PAGE = 30;
const { folder } = settings;

/** The selection that is listed, with the `button` that led to it and the number of games `shown`. */
let listed = null;
/** By the id of its tree, each episode that has been on the board. */
const episodes = new Map();

/** Put an episode on the board, at a mistake or else at its end. */
function show(episode, mistake) {
  const { replay, review } = openEpisode(folder, episode);
  episodes.set(replay.id, episode);
  session.open(replay);
  const { tree } = session;
  findings.addReview(tree, tree.game, review);
  session.goTo(mistake ? tree.game.slice(0, mistake.number - tree.numberOf(0)) : tree.game);
}

function list(selection, title, button) {
  const [{ episode, mistakes }] = selection.entries;
  listed = { ...selection, button, shown: GAMES_A_PAGE };
  setText("listed-title", title);
  change(() => show(episode, mistakes[0]));
  byId("to-counts").focus({ preventScroll: true });
  byId("listed").scrollIntoView({ block: "start" });
}

function backToCounts() {
  const { button } = listed;
  listed = null;
  refresh();
  button.focus();
}

function countButton(selection, text, title) {
  const onclick = event => list(selection, title, event.currentTarget);
  return html("button", { "aria-label": title, onclick }, text);
}

function tableRow({ name, cells }, headers) {
  const counts = cells.map((selection, index) => {
    const noun = selection.count === 1 ? headers[index].replace(/(?<=ss)es$|s$/, "") : headers[index];
    const title = `${name}: ${count(selection.count)} ${noun}`;
    return html("td", {}, selection.count ? countButton(selection, count(selection.count), title) : "");
  });
  return html("tr", {}, html("th", { scope: "row" }, name), ...counts);
}

function tableElement({ title, headers, rows }) {
  const head = html("tr", {}, html("th", {}, html("h2", {}, title)), ...headers.map(each => html("th", {}, each)));
  const table = html("table", {}, head, ...rows.slice(0, ROWS_AT_FIRST).map(row => tableRow(row, headers)));
  if (rows.length <= ROWS_AT_FIRST) return table;
  const showRest = event => {
    const rest = rows.slice(ROWS_AT_FIRST).map(row => tableRow(row, headers));
    table.append(...rest);
    event.currentTarget.remove();
    rest[0].querySelector("button").focus();
  };
  return html("div", {}, table, html("button", { onclick: showRest }, `Show all ${count(rows.length)}`));
}

function entryElement({ episode, mistakes }, index) {
  const { tree } = session;
  const isOnBoard = episodes.get(tree.id) === episode;
  const title = html("b", {}, `A ${episode.result} against ${episode.opponent}`);
  const source = html("span", { class: "faint" }, `, moving ${episode.seat}. ${episodeName(episode)}`);
  const onclick = () => change(() => show(episode));
  const attributes = { class: "game", "data-key": index, "aria-current": isOnBoard, onclick };
  const game = html("button", attributes, title, source);
  const buttons = mistakes.map(mistake => mistakeButton(verdictOn(mistake), {
    key: `${index} ${mistake.number}`,
    isDeciding: mistake === decidingMistake(episode),
    isCurrent: isOnBoard && !session.isInVariation && tree.numberOf(tree.cursor.length) === mistake.number,
    onclick: () => change(() => show(episode, mistake)),
  }));
  return html("div", { "data-game": episodeName(episode) }, game, ...buttons);
}

function drawList() {
  byId("counts").hidden = Boolean(listed);
  byId("listed").hidden = !listed;
  if (!listed) return fill(byId("entries"), []);
  const left = listed.entries.length - listed.shown;
  fill(byId("entries"), listed.entries.slice(0, listed.shown).map(entryElement));
  setText("more", left > 0 ? `Show more of the other ${counted(left, "game")}` : "");
}

function drawCounts() {
  const totals = [[selectGames(folder.episodes), "game"], [selectMistakes(folder.episodes), "mistake"]];
  for (const [selection, noun] of totals.filter(([each]) => each.count)) {
    const title = counted(selection.count, noun);
    byId("totals").append(countButton(selection, title, title));
  }
  byId("tables").append(...folderTables(folder).map(tableElement));
  byId("skipped").hidden = !folder.skipped.length;
  byId("skipped").append(html("summary", {}, `Skipped: ${count(folder.skipped.length)}`));
  for (const { file, reason } of folder.skipped) byId("skipped").append(html("p", {}, `${file}: ${reason}`));
}

/** Lay the page out for a folder, and put its worst game on the board. */
export function beginFolder() {
  const [note, score, ...remarks] = folder.summary;
  setText("team", `The games of ${folder.team}`);
  setText("score", score);
  setText("folder-notes", [note, ...remarks].join(" "));
  byId("stage").prepend(byId("heading"));
  byId("stage").append(byId("moves-panel"));
  drawCounts();
  byId("to-counts").onclick = backToCounts;
  byId("more").onclick = () => change(() => { listed.shown *= 2; });
  listeners.push(drawList);
  const [worst] = folder.worst_games;
  const episode = folder.episodes.find(each => !worst || (each.file === worst.file && each.game === worst.game));
  session.begin(openEpisode(folder, episode).replay);
  show(episode, episode.mistakes.at(-1));
}
