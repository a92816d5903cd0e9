// The one state of the page, and the way to change it.

import { Findings } from "findings.js";
import { Session } from "session.js";
import { MoveTree } from "tree.js";

export const settings = JSON.parse(document.getElementById("settings").textContent);
export const isServed = "opponent" in settings;

const tree = new MoveTree({ geometry: settings.geometry, seat: settings.seat ?? "both" });

export const session = new Session(tree, settings.opponent);
export const findings = new Findings();
export const view = {
  showsScores: !isServed && !settings.folder,
  showsThreats: false,
  /** For the next new game. */
  seat: settings.seat,
  message: "",
  error: "",
  /** The key of the position in which the opponent last gave its opinion. */
  suggestion: null,
  /** What the server is doing besides the opponent's move, in words. */
  jobs: new Set(),
};

/** The functions that bring the page, the storage and the server's work in line with the state. */
export const listeners = [];

export function refresh() {
  for (const listener of listeners) listener();
}

/** Do something that the user asked for. What was said about the state before it no longer holds. */
export function change(act) {
  view.message = "";
  act();
  refresh();
}
