// Asking the server. Each kind of request runs beside the others, and only a newer one of its kind ends it.

import { episodeText } from "episode.js";
import { findings, refresh, session, settings, view } from "state.js";
import { newId } from "tree.js";

const MAX_REQUEST_BYTES = 10_000_000;
const NO_SERVER = "the server does not answer. Start `connectx play` again, and open the address that it prints";

/** By path, the controller of the request that is under way. */
const running = new Map();
let requestSent = null;

function callOff(path) {
  running.get(path)?.abort();
  running.delete(path);
}

/** Post to the server. Return its `answer` or the `error` in words, or null if the request was called off. */
async function post(path, body) {
  callOff(path);
  const controller = new AbortController();
  running.set(path, controller);
  let result;
  try {
    const response = await fetch(path + location.search, { method: "POST", body, signal: controller.signal });
    result = response.ok ? { answer: await response.json() } : { error: await response.text() };
  } catch {
    result = { error: NO_SERVER };
  }
  if (controller.signal.aborted) return null;
  running.delete(path);
  return result;
}

/** Post while the page says `job`. Return the answer, or else show the error after the words of `failure`. */
async function run(job, failure, path, body) {
  view.jobs.add(job);
  view.error = "";
  refresh();
  const result = await post(path, body);
  if (!result) return undefined;
  view.jobs.delete(job);
  if (result.error) view.error = `${failure}: ${result.error}`;
  return result.answer;
}

/** Send the session's request to the opponent, and call off the one that it replaces. */
export async function followRequest() {
  const { request, tree, opponent } = session;
  if (request === requestSent) return;
  requestSent = request;
  if (!request) return callOff("/move");
  view.error = "";
  const position = tree.position(request.path);
  const result = await post("/move", JSON.stringify({ board: position.cells }));
  if (!result) return;
  const { answer } = result;
  const failure = result.error ?? answer.failure;
  if (answer) findings.answers.set(position.key, answer);
  if (failure) {
    session.stop();
    const prints = answer?.printed ? `\nIt printed:\n${answer.printed}` : "";
    view.error = `${opponent} gave no move, and the game is kept: ${failure}${prints}`;
  } else {
    session.answer(request, answer.action);
    view.suggestion = request.plays ? null : position.key;
    if (!request.plays) view.message = `${opponent} would play column ${answer.action + 1}.`;
  }
  refresh();
}

/** Fetch the scores of the position on the board, but not while the opponent needs the time to think. */
export async function fetchScores() {
  const position = session.tree.position(session.shown);
  const isWanted = view.showsScores && !position.isOver && !findings.outlooks.has(position.key);
  if (!isWanted || session.request || running.has("/columns")) return;
  const { answer, error } = await post("/columns", JSON.stringify({ board: position.cells }));
  if (answer) {
    findings.outlooks.set(position.key, answer.actions);
  } else {
    view.error = `There are no scores: ${error}`;
    view.showsScores = false;
  }
  refresh();
}

/** Have the cursor's line judged. */
export async function findMistakes() {
  const { tree, line, opponent } = session;
  const episode = episodeText(tree, line, opponent, settings.forfeits);
  const analysis = await run("Looking for mistakes", "The game cannot be analysed", "/review", episode);
  if (analysis) findings.addReview(tree, line, analysis);
  refresh();
}

/** Return the replays in a text or a file, or none after an error. */
export async function readGames(source) {
  if ((source.size ?? source.length) > MAX_REQUEST_BYTES) {
    view.error = "That cannot be opened: it is larger than 10 MB";
    return [];
  }
  const answer = await run("Reading the game", "That cannot be opened", "/open", source);
  return answer?.games.map(replay => ({ ...replay, id: newId() })) ?? [];
}
