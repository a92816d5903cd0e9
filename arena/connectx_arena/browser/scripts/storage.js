// Keeping the served board in the browser, so that it outlasts a reload and a restart of the server.
//
// A tab has its own copy, so two tabs do not disturb each other. A new tab starts from the latest of any.

import { findings, session, settings, view } from "state.js";

const VERSION = 1;
const REVIEWS_KEPT = 4;
const KEY = `connectx ${VERSION} ${Object.values(settings.geometry)}`;
const COMMAND = `${settings.opponent} ${settings.seat}`;

function write(key, value) {
  try {
    const text = JSON.stringify(value);
    sessionStorage.setItem(key, text);
    localStorage.setItem(key, text);
  } catch {
    // The storage is full or switched off. The game goes on without it.
  }
}

function read(key) {
  try {
    return JSON.parse(sessionStorage.getItem(key) ?? localStorage.getItem(key));
  } catch {
    return null;
  }
}

export function store() {
  const { showsScores, showsThreats, seat } = view;
  write(KEY, { session, command: COMMAND, choices: { showsScores, showsThreats, seat } });
  write(`${KEY} reviews`, findings.reviews.slice(-REVIEWS_KEPT));  // Apart, since they are large.
}

export function restore() {
  const stored = read(KEY);
  if (!stored) return;
  session.restore(stored.session);
  findings.restore(read(`${KEY} reviews`) ?? []);
  // Another opponent or seat means a new game, and the earlier one is an undo away.
  if (stored.command === COMMAND) Object.assign(view, stored.choices);
  else session.newGame(settings.seat);
}
