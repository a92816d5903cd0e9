// One page for play, for the analysis of a position or a game, and for a folder of games.
//
//   the model, without DOM   rules, tree, session, findings, folder, episode, words
//   its one instance         state, which storage keeps
//   the server               requests, opening
//   the user                 controls
//   the drawing              draw_page and the other draw_ files, with dom
//
// page.py puts each file into the page's import map, under its name.

import { drawControls, listenToUser } from "controls.js";
import { byId } from "dom.js";
import { beginFolder } from "draw_folder.js";
import { drawPage } from "draw_page.js";
import { listenForGames } from "opening.js";
import { fetchScores, followRequest } from "requests.js";
import { findings, isServed, listeners, refresh, session, settings } from "state.js";
import { restore, store } from "storage.js";
import { UNNAMED } from "tree.js";

function beginServed() {
  restore();
  listenForGames();
  listeners.push(store, followRequest, fetchScores);
}

function beginGame(analysis) {
  const { start, moves, players, forfeit, ending, note } = analysis;
  const actions = moves.map(move => move.action);
  const opening = moves.filter(move => move.is_forced).length;
  session.begin({ start, actions, names: players, opening, forfeit, ending, note });
  session.goTo([]);
  findings.addReview(session.tree, actions, analysis);
}

function beginPosition({ board, actions, best_action }) {
  const ending = `Column ${best_action + 1} ${actions.find(each => each.action === best_action).outcome}`;
  session.begin({ start: board, actions: [], names: UNNAMED, ending: `${ending}, and is the best` });
  findings.outlooks.set(board.join(""), actions);
}

document.body.classList.toggle("served", isServed);
document.body.classList.toggle("folder", Boolean(settings.folder));
document.body.style.setProperty("--rows", settings.geometry.rows);
document.body.style.setProperty("--columns", settings.geometry.columns);
listenToUser();
if (isServed) beginServed();
else if (settings.folder) beginFolder();
else if (settings.review) beginGame(settings.review);
else beginPosition(settings.position);
listeners.push(drawPage, drawControls);
refresh();
byId("main").hidden = false;
