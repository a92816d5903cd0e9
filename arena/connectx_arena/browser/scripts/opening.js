// Opening games on the served board, with a picker for a file that has several.

import { byId, html } from "dom.js";
import { findMistakes, readGames } from "requests.js";
import { Position } from "rules.js";
import { change, findings, listeners, refresh, session, settings } from "state.js";
import { endingText } from "words.js";

/** Those of the file that was opened last. */
let replays = [];

function show(replay) {
  change(() => session.open(replay));
  if (replay.actions.length && !findings.ofGame(session.tree)) findMistakes();
}

function option({ id, start, actions, names, forfeit }, index) {
  const final = new Position(settings.geometry, start).after(actions);
  const ending = endingText(final, names, forfeit) || "Unfinished";
  return html("option", { value: id }, `${index + 1}. ${names.join(" against ")}. ${ending}`);
}

async function open(source) {
  const found = await readGames(source);
  if (!found.length) return refresh();
  replays = found;
  byId("games").replaceChildren();
  replays.forEach((replay, index) => byId("games").append(option(replay, index)));
  byId("picker").hidden = replays.length === 1;
  byId("board").focus({ preventScroll: true });
  scrollTo(0, 0);
  show(replays[0]);
}

export function listenForGames() {
  byId("open").onsubmit = event => {
    event.preventDefault();
    open(byId("paste").value);
  };
  byId("file").onchange = event => {
    if (event.target.files.length) open(event.target.files[0]);
    event.target.value = "";  // So that the same file can be opened again.
  };
  byId("games").onchange = event => show(replays[event.target.selectedIndex]);
  listeners.push(() => {
    byId("games").value = session.tree.id;
  });
}
