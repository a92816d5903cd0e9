// Drawing what the opponent has to show for a move: what it printed, and its search.

import { byId, fill, html, setText } from "dom.js";
import { count, searchText } from "words.js";

const HEADERS = ["column", "visits", "reward", "depth", "width"];

function row(tag, cells) {
  return html("tr", {}, ...cells.map(cell => html(tag, {}, cell)));
}

/** Draw the server's answer to /move, or nothing without one. */
export function drawAnswer(answer) {
  const { printed = "", search = null } = answer ?? {};
  byId("prints").hidden = !printed;
  setText("printed", printed);
  byId("search").hidden = !search;
  if (!search) return;
  setText("search-summary", searchText(search));
  const branches = search.branches.toSorted((one, other) => one.action - other.action);
  const rows = branches.map(({ action, visits, mean_reward, depth, width }) => {
    return row("td", [action + 1, count(visits), mean_reward.toFixed(2), depth, count(width)]);
  });
  fill(byId("branches"), rows.length ? [row("th", HEADERS), ...rows] : []);
}
