"use strict";
// One page for a saved analysis and for play. Whatever comes from a file or a player goes in as text.

const byId = id => document.getElementById(id);
const settings = JSON.parse(byId("settings").textContent);
const { rows, columns, inarow, opponent } = settings;
const isServed = opponent !== undefined;
const MAX_REQUEST_BYTES = 10_000_000;

// The game, which a reload keeps. `review` is the analysis of the game that was opened or last analysed.
const game = {
  start: settings.position?.board ?? Array(rows * columns).fill(0),
  actions: [], shown: 0, review: null, searches: {},
  seat: settings.seat ?? "both", showsScores: !isServed, showsThreats: false,
};
let line = null;  // One that is being stepped through: its `actions`, `shown`, `title`, and where it starts `from`.
let waiting = null;  // For the server, with what to say meanwhile. An answer counts only if it is still awaited.
let message = "", error = "", suggestion = null;
const prospects = new Map();  // By board.
let isFetchingScores = false;

// The rules, as far as drawing needs them.

const markToMove = cells => 1 + cells.filter(Boolean).length % 2;

function landingCell(cells, action) {
  let cell = (rows - 1) * columns + action;
  while (cells[cell]) cell -= columns;
  return cell;
}

function boardAfter(actions) {
  const cells = [...game.start];
  let mark = markToMove(cells);
  for (const action of actions) {
    cells[landingCell(cells, action)] = mark;
    mark = 3 - mark;
  }
  return cells;
}

function lineThrough(cells, cell, mark) {
  for (const [down, right] of [[0, 1], [1, 0], [1, 1], [1, -1]]) {
    const found = [cell];
    for (const sign of [1, -1]) {
      let row = Math.floor(cell / columns) + sign * down, column = cell % columns + sign * right;
      for (; column >= 0 && column < columns && cells[row * columns + column] === mark; row += sign * down, column += sign * right) {
        found.push(row * columns + column);
      }
    }
    if (found.length >= inarow) return found;
  }
  return [];
}

function winningCells(cells) {
  const cell = cells.findIndex((mark, index) => mark && lineThrough(cells, index, mark).length);
  return cell < 0 ? [] : lineThrough(cells, cell, cells[cell]);
}

const isOver = cells => cells.every(Boolean) || winningCells(cells).length > 0;

// What is on show.

const playedSoFar = () => game.actions.slice(0, game.shown);
const actionsOnShow = () => line ? [...game.actions.slice(0, line.from), ...line.actions.slice(0, line.shown)] : playedSoFar();
const isReviewed = count => count <= game.review?.moves.length
  && game.review.moves.slice(0, count).every((move, index) => move.action === game.actions[index]);
const reviewedMove = () => isReviewed(game.shown) ? game.review.moves[game.shown - 1] : undefined;
const hasLeftTheReview = () => Boolean(game.review) && !isReviewed(game.review.moves.length);
const isOpponents = cells => game.seat === ["second", "first"][markToMove(cells) - 1];
const moveString = actions => actions.map(action => action + 1).join(columns > 9 ? "," : "")
  + (columns > 9 && actions.length === 1 ? "," : "");
const positionText = () => game.start.some(Boolean) ? JSON.stringify(boardAfter(game.actions)) : moveString(game.actions);

function playerNames() {
  if (game.seat === "both") return game.review?.players ?? ["Player 1", "Player 2"];
  return game.seat === "first" ? ["You", opponent] : [opponent, "You"];
}

function prospectsHere() {
  const reviewed = isReviewed(game.shown) ? game.review.moves[game.shown]?.actions : undefined;
  return prospects.get(boardAfter(playedSoFar()).join("")) ?? reviewed;
}

// Drawing.

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  parent.append(element);
  return element;
}

function drawGlyph(parent, mark, x, y, size, attributes) {
  const look = { fill: "none", "stroke-width": 0.7, "stroke-linecap": "round", ...attributes };
  if (mark === 2) add(parent, "circle", { cx: x, cy: y, r: size * 1.15, ...look });
  else add(parent, "path", { d: `M${x - size},${y - size} l${2 * size},${2 * size} m0,${-2 * size} l${-2 * size},${2 * size}`, ...look });
}

function drawBoard() {
  const board = byId("board"), actions = actionsOnShow(), cells = boardAfter(actions), won = winningCells(cells);
  const before = boardAfter(actions.slice(0, -1)), move = line ? undefined : reviewedMove();
  const last = actions.length ? landingCell(before, actions.at(-1)) : -1;
  const better = (move?.better ?? []).map(action => landingCell(before, action));
  const colours = ["var(--hole)", "var(--first)", "var(--second)"];
  board.replaceChildren();
  board.setAttribute("viewBox", `0 0 ${columns * 10} ${rows * 10}`);
  add(board, "rect", { width: columns * 10, height: rows * 10, rx: 2, fill: "var(--frame)" });
  cells.forEach((mark, cell) => {
    const x = cell % columns * 10 + 5, y = Math.floor(cell / columns) * 10 + 5, centre = { cx: x, cy: y, fill: "none" };
    const ink = mark === 1 ? "#fff" : "#191923";
    add(board, "circle", { ...centre, r: 4, fill: colours[mark], "data-mark": mark });
    if (cell === last && move?.mistake) {
      add(board, "text", { x, y: y + 2.1, "font-size": 6, "font-weight": 700, "text-anchor": "middle", style: `fill:${ink}` }, "?");
    } else if (mark) {
      drawGlyph(board, mark, x, y, 1.4, { stroke: ink });
    }
    if (cell === last || won.includes(cell)) add(board, "circle", { ...centre, r: 4.2, stroke: "#fff", "stroke-width": 0.7 });
    if (better.includes(cell)) {
      add(board, "circle", { ...centre, r: 3.5, stroke: "var(--better)", "stroke-width": 0.9, "stroke-dasharray": "1.6 1.15", class: "better" });
    }
    const threats = [1, 2].filter(side => game.showsThreats && !mark && !won.length && lineThrough(cells, cell, side).length);
    threats.forEach((side, index) => drawGlyph(board, side, x + 3.4 * index - 1.7 * (threats.length - 1), y, 1, {
      stroke: side === 1 ? "#ff7a70" : colours[2], "stroke-width": 0.55, class: "threat", "data-side": side, "data-cell": cell,
    }));
  });
}

function drawColumns() {
  const cells = boardAfter(playedSoFar()), over = isOver(cells);
  const known = line ? line.prospects : prospectsHere();
  byId("scores").hidden = !game.showsScores;
  for (let action = 0; action < columns; action++) {
    const column = byId("columns").children[action], score = byId("scores").children[action];
    const prospect = known?.find(each => each.action === action), isOpen = !over && !cells[action];
    column.disabled = isServed ? Boolean(waiting?.isMove) || !isOpen : !prospect;
    column.setAttribute("aria-current", suggestion === action);
    score.disabled = !prospect;
    score.textContent = prospect
      ? prospect.outcome.replace(/^scores | moves$/g, "").replace("was not searched", "?").replace(" ", "\n")
      : isServed && isOpen ? "…" : "";
    score.className = prospect?.outcome.split(" ")[0] ?? "";
    score.setAttribute("aria-label", `Column ${action + 1} ${prospect?.outcome ?? ""}`);
    score.setAttribute("aria-current", line?.actions[0] === action);
  }
}

const plot = { left: 70, right: 470, top: 12, bottom: 190 };

function drawGraph() {
  const graph = byId("graph"), moves = game.review.moves, points = { win: 1, draw: 0.5, loss: 0 };
  const x = count => plot.left + (plot.right - plot.left) * count / Math.max(moves.length, 1);
  const y = (score, mark = 1) => plot.bottom + (plot.top - plot.bottom) * (mark === 1 ? score : 1 - score);
  const label = (left, top, anchor, text) => add(graph, "text", { x: left, y: top, "font-size": 14, "text-anchor": anchor }, text);
  graph.replaceChildren();
  for (const [name, score] of [["✕ wins", 1], ["Draw", 0.5], ["○ wins", 0]]) {
    add(graph, "line", { x1: plot.left, x2: plot.right, y1: y(score), y2: y(score), stroke: "var(--grid)" });
    label(plot.left - 8, y(score) + 4, "end", name);
  }
  label(plot.left - 8, 212, "end", "Move");
  moves.forEach((move, index) => move.number % (5 * Math.ceil(moves.length / 50)) || label(x(index + 1), 212, "middle", move.number));
  const estimates = moves.map((move, index) => `${x(index + 1)},${y(move.estimate, move.mark)}`);
  add(graph, "polyline", { points: estimates.join(" "), fill: "none", stroke: "var(--accent)", "stroke-dasharray": "4 3" });
  const proofs = moves.map((move, index) => move.value_before && move.value
    ? `M${x(index)},${y(points[move.value_before], move.mark)} H${x(index + 1)} V${y(points[move.value], move.mark)}` : "");
  add(graph, "path", { d: proofs.join(" "), fill: "none", stroke: "var(--ink)", "stroke-width": 2.5 });
  if (isReviewed(game.shown)) add(graph, "line", { x1: x(game.shown), x2: x(game.shown), y1: 2, y2: plot.bottom + 6, stroke: "var(--faint)" });
  moves.forEach((move, index) => move.mistake && add(graph, "circle", {
    cx: x(index + 1), cy: y(move.value ? points[move.value] : move.estimate, move.mark), r: 5,
    fill: move.mark === 1 ? "var(--first)" : "var(--second)", stroke: "var(--ink)",
  }));
}

function verdict(move) {
  const standing = move.value ? `a proven ${move.value}` : `an estimated ${Math.round(100 * move.estimate)}%`;
  if (!move.mistake) return `${move.is_forced ? "The opening forced it. " : ""}That leaves ${standing}.`;
  return [
    move.proven ? `That turns a ${move.value_before} into a ${move.value}.` : `Probably a mistake, leaving ${standing}.`,
    move.why,
    move.reply !== null && !move.why && `The reply is column ${move.reply + 1}.`,
    move.better.length && `Better: column ${move.better.map(action => action + 1).join(" or ")}.`,
  ].filter(Boolean).join(" ");
}

function listMistakes() {
  const list = byId("mistakes");
  list.replaceChildren();
  game.review?.moves.forEach((move, index) => {
    if (!move.mistake) return;
    const button = add(list, "button", { value: index + 1 });
    add(button, "span", { class: `disc ${move.mark === 1 ? "first" : "second"}` }, "✕○"[move.mark - 1]);
    button.append(`Move ${move.number}, column ${move.action + 1}. ${verdict(move)}`);
    button.onclick = () => showReviewed(index + 1);
  });
  if (!list.children.length) list.textContent = "None found.";
}

function drawSearch() {
  const search = game.searches[boardAfter(playedSoFar()).join("")]
    ?? game.searches[boardAfter(playedSoFar().slice(0, -1)).join("")];
  byId("search").hidden = !search;
  if (!search) return;
  const count = number => number.toLocaleString("en"), visits = search.iterations + search.reused_visits;
  byId("search-summary").textContent = `It chose column ${search.action + 1} in ${search.seconds.toFixed(2)} s`
    + (search.proven ? `, a ${search.proven} by its ${search.proven_by}. ` : ". ")
    + (visits
      ? `The tree has ${count(visits)} visits, a depth of ${search.depth} and a width of ${count(search.width)}. `
        + `Of those visits, ${Math.round(100 * search.reused_visits / visits)}% were recycled.`
      : "That took no search.");
  const branches = [...search.branches].sort((one, other) => one.action - other.action).map(branch => [
    branch.action + 1, count(branch.visits), branch.mean_reward.toFixed(2), branch.depth, count(branch.width),
  ]);
  byId("branches").replaceChildren();
  for (const cells of branches.length ? [["column", "visits", "reward", "depth", "width"], ...branches] : []) {
    const row = add(byId("branches"), "tr");
    for (const text of cells) add(row, "td", {}, text);
  }
}

function statusText() {
  const cells = boardAfter(actionsOnShow()), [won] = winningCells(cells), names = playerNames();
  const named = mark => `${names[mark - 1]} (${"✕○"[mark - 1]})`;
  if (won !== undefined) return `${named(cells[won])} won.`;
  return cells.every(Boolean) ? "It is a draw." : `${named(markToMove(cells))} to move.`;
}

function commentText(move) {
  if (line) {
    const kind = line.isEstimate ? "The search's estimate of the line" : "Best play";
    return `${line.title} ${kind}: ${line.actions.map(action => action + 1).join(" ")}. This is move ${line.shown} of ${line.actions.length}.`;
  }
  return move ? `Move ${move.number}: ${game.review.players[move.mark - 1]} played column ${move.action + 1}. ${verdict(move)}` : "";
}

function render() {
  const move = line ? undefined : reviewedMove(), names = playerNames(), review = hasLeftTheReview() ? null : game.review;
  const { shown, actions } = line ?? game;
  [byId("first").textContent, byId("second").textContent] = names;
  document.title = `${names[0]} against ${names[1]}`;
  byId("ending").textContent = review?.moves.length === game.actions.length
    ? `${review.ending}. ${review.deciding_move ? `Move ${review.deciding_move} decided it.` : ""} ${review.note}`.trim() : "";
  byId("status").textContent = waiting?.text ?? `${statusText()} ${message}`.trim();
  byId("status").className = waiting ? "thinking" : "";
  byId("error").textContent = error;
  byId("error").hidden = !error;
  byId("comment").textContent = commentText(move);
  byId("comment").className = move?.mistake ? "mistake" : "";
  byId("moves").textContent = positionText() || "none";
  byId("start").disabled = byId("back").disabled = shown === 0;
  byId("end").disabled = byId("forward").disabled = shown === actions.length;
  byId("next-mistake").disabled = !game.review?.moves.some(each => each.mistake);
  byId("punish").hidden = !move?.line.length;
  byId("leave").hidden = !line && !hasLeftTheReview();
  byId("undo").disabled = countAfterUndo() < 0;
  byId("analyse").disabled = !game.actions.length;
  byId("ask").disabled = Boolean(waiting) || isOver(boardAfter(actionsOnShow()));
  byId("seat").value = game.seat;
  byId("show-scores").checked = game.showsScores;
  byId("show-threats").checked = game.showsThreats;
  byId("review").hidden = !game.review;
  for (const button of byId("mistakes").children) button.setAttribute("aria-current", Boolean(move) && Number(button.value) === game.shown);
  drawBoard();
  drawColumns();
  drawSearch();
  if (game.review) drawGraph();
  if (isServed) {
    keep();
    fetchScores();
  }
}

// The server.

const storageKey = `connectx ${location.search}`;

function keep() {
  try {
    sessionStorage.setItem(storageKey, JSON.stringify(game));
  } catch {
    // The storage is full or switched off. The game goes on without it.
  }
}

async function post(path, body) {
  const response = await fetch(path + location.search, { method: "POST", body }).catch(() => {
    throw new Error("the server does not answer; is `connectx play` still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function awaitServer(job, path, body, use) {
  [waiting, error] = [job, ""];
  render();
  const answer = await post(path, body).catch(failure => failure);
  if (waiting !== job) return;
  waiting = null;
  if (answer instanceof Error) error = `${job.failure}: ${answer.message}`;
  else use(answer);
  render();
}

async function fetchScores() {
  const board = boardAfter(playedSoFar());
  // Not while the opponent thinks, since that would take its time.
  if (!game.showsScores || isFetchingScores || waiting || isOver(board) || prospects.has(board.join(""))) return;
  isFetchingScores = true;
  const answer = await post("/columns", JSON.stringify({ board })).catch(failure => failure);
  isFetchingScores = false;
  if (answer instanceof Error) [error, game.showsScores] = [`There are no scores: ${answer.message}`, false];
  else prospects.set(board.join(""), answer.actions);
  render();
}

function askOpponent(plays) {
  const board = boardAfter(playedSoFar());
  const job = { text: `${opponent} is thinking`, failure: `${opponent} gave no move, and the game is kept`, isMove: true };
  awaitServer(job, "/move", JSON.stringify({ board }), ({ action, search }) => {
    if (search) game.searches[board.join("")] = search;
    if (plays) {
      game.actions = [...playedSoFar(), action];
      game.shown += 1;
    } else {
      suggestion = action;
    }
    message = `${opponent} ${plays ? "played" : "would play"} column ${action + 1}.`;
  });
}

function isOpponentsTurn() {
  const cells = boardAfter(game.actions);
  return isServed && !line && game.shown === game.actions.length && isOpponents(cells) && !isOver(cells);
}

function adopt(review, shown) {
  Object.assign(game, { review, start: review.start, actions: review.moves.map(move => move.action), shown });
  listMistakes();
}

function openGame(body) {
  if ((body.size ?? body.length) > MAX_REQUEST_BYTES) {
    error = "That cannot be opened: it is larger than 10 MB";
    return render();
  }
  awaitServer({ text: "Reading the game", failure: "That cannot be opened" }, "/review", body, review => {
    [game.seat, game.searches, line, message, suggestion] = ["both", {}, null, "", null];
    adopt(review, review.moves.length);
  });
}

function episodeText() {
  const steps = [0, ...game.actions].map((_, count) => [{ observation: { board: boardAfter(game.actions.slice(0, count)) } }, {}]);
  return JSON.stringify({ name: "connectx", configuration: { rows, columns, inarow }, info: { TeamNames: playerNames() }, steps });
}

// What the user does.

function change(apply) {
  [waiting, message, error, suggestion] = [null, "", "", null];
  apply();
  if (isOpponentsTurn()) askOpponent(true);
  else render();
}

function step(target) {
  change(() => {
    const moves = line ?? game;
    moves.shown = Math.max(0, Math.min(moves.actions.length, target(moves)));
  });
}

function showReviewed(count) {
  change(() => {
    line = null;
    if (hasLeftTheReview()) game.actions = game.review.moves.map(move => move.action);
    game.shown = Math.max(0, Math.min(game.review.moves.length, count));
  });
}

function showLine(action) {
  const known = line ? line.prospects : prospectsHere(), prospect = known?.find(each => each.action === action);
  if (!prospect) return;
  const title = `Column ${action + 1} ${prospect.outcome}.`, from = line?.from ?? game.shown;
  change(() => {
    line = { actions: [action, ...prospect.line], shown: 1, from, title, isEstimate: prospect.is_estimate, prospects: known };
  });
  playThrough(line);
}

function playThrough(current) {
  const timer = setInterval(() => {
    if (line !== current || current.isPaused || current.shown === current.actions.length) return clearInterval(timer);
    current.shown += 1;
    render();
  }, 700);
}

function choose(action) {
  if (!(action < columns) || byId("columns").children[action].disabled) return;
  if (!isServed) return showLine(action);
  const actions = actionsOnShow(), cells = boardAfter(actions);
  if (cells[action] || isOver(cells)) return;
  change(() => {
    [game.actions, game.shown, line] = [[...actions, action], actions.length + 1, null];
  });
}

function countAfterUndo() {
  const count = game.shown - 1;
  return count >= 0 && isOpponents(boardAfter(game.actions.slice(0, count))) ? count - 1 : count;
}

const stepping = target => () => {
  if (line) line.isPaused = true;
  step(target);
};

const commands = {
  start: ["Home", stepping(() => 0)],
  back: ["ArrowLeft", stepping(moves => moves.shown - 1)],
  forward: ["ArrowRight", stepping(moves => moves.shown + 1)],
  end: ["End", stepping(moves => moves.actions.length)],
  "next-mistake": ["m", () => {
    const counts = [...byId("mistakes").children].map(button => Number(button.value));
    showReviewed(counts.find(count => count > game.shown) ?? counts[0]);
  }],
  punish: [null, () => {
    const move = reviewedMove(), title = `Column ${move.action + 1} was a mistake.`;
    change(() => {
      line = { actions: [move.action, ...move.line], shown: 2, from: game.shown - 1, title, isEstimate: move.line_is_estimate, prospects: move.actions };
    });
    playThrough(line);
  }],
  leave: ["Escape", () => {
    if (line) return change(() => { line = null; });
    showReviewed(game.review.moves.findIndex((move, index) => move.action !== game.actions[index]));
  }],
  undo: ["u", () => change(() => {
    game.shown = countAfterUndo();
    [game.actions, line] = [playedSoFar(), null];
  })],
  ask: [null, () => {
    if (line) [game.actions, game.shown, line] = [actionsOnShow(), actionsOnShow().length, null];
    askOpponent(isOpponentsTurn());
  }],
  new: [null, () => change(() => {
    Object.assign(game, { start: Array(rows * columns).fill(0), actions: [], shown: 0, review: null, searches: {} });
    line = null;
  })],
  analyse: [null, () => awaitServer(
    { text: "Looking for mistakes", failure: "The game cannot be analysed" }, "/review", episodeText(),
    review => adopt(review, game.shown),
  )],
  copy: [null, async () => {
    getSelection().selectAllChildren(byId("moves"));
    const isCopied = await navigator.clipboard?.writeText(positionText()).then(() => true, () => false);
    message = isCopied ? "The moves are copied." : "Copying is not allowed here, so copy them from the page.";
    render();
  }],
  save: [null, () => {
    const href = URL.createObjectURL(new Blob([episodeText()], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: "game.json" }).click();
  }],
};

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("#paste, select")) return;
  if (/^[1-9]$/.test(event.key)) return choose(Number(event.key) - 1);
  for (const [id, [key, act]] of Object.entries(commands)) {
    if (key?.toLowerCase() !== event.key.toLowerCase() || !byId(id).offsetParent) continue;
    event.preventDefault();
    if (!byId(id).disabled) act();
  }
}

function shareAcross(event) {
  const box = event.currentTarget.getBoundingClientRect();
  return (event.clientX - box.left) / box.width;
}

function begin() {
  document.body.classList.toggle("playing", isServed);
  byId("field").style.cssText = `--rows: ${rows}; --columns: ${columns}`;
  for (let action = 0; action < columns; action++) {
    add(byId("columns"), "button", { "aria-label": `Column ${action + 1}` }, action + 1).onclick = () => choose(action);
    add(byId("scores"), "button").onclick = () => showLine(action);
  }
  for (const [id, [, act]] of Object.entries(commands)) byId(id).onclick = act;
  document.addEventListener("keydown", onKey);
  byId("board").onclick = event => choose(Math.floor(shareAcross(event) * columns));
  byId("graph").onclick = event => showReviewed(
    Math.round((shareAcross(event) * 480 - plot.left) / (plot.right - plot.left) * game.review.moves.length),
  );
  byId("seat").onchange = event => {
    event.target.blur();  // So that the keys play again.
    change(() => { game.seat = event.target.value; });
  };
  for (const [id, name] of [["show-scores", "showsScores"], ["show-threats", "showsThreats"]]) {
    byId(id).onchange = event => {
      game[name] = event.target.checked;
      render();
    };
  }
  byId("open").onsubmit = event => {
    event.preventDefault();
    byId("paste").blur();
    openGame(byId("paste").value);
  };
  byId("file").onchange = event => {
    if (event.target.files.length) openGame(event.target.files[0]);
    event.target.value = "";  // So that the same file can be opened again.
  };
  if (settings.review) adopt(settings.review, 0);
  if (settings.position) prospects.set(game.start.join(""), settings.position.actions);
  try {
    if (isServed) Object.assign(game, JSON.parse(sessionStorage.getItem(storageKey)));
  } catch {
    // Without storage, a reload starts a new game.
  }
  listMistakes();
  change(() => {});
}

begin();
