// The page's sentences about games, moves and searches.

export const STONES = { 1: "✕", 2: "○" };
const ALTERNATIVES = new Intl.ListFormat("en-GB", { type: "disjunction" });

export const count = number => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const columnsText = actions => ALTERNATIVES.format(actions.map(action => String(action + 1)));

/** Say how a game ended, or return "" if it has not. */
export function endingText(position, names, forfeit) {
  const named = mark => `${names[mark - 1]} (${STONES[mark]})`;
  if (position.winner) return `${named(position.winner)} won`;
  if (forfeit) return `${named(forfeit[0])} ${forfeit[1]} and lost`;
  return position.isOver ? "The game was drawn" : "";
}

/** Say who is to move in a position, or how it has ended. `names` is null outside the game. */
export function turnText(position, names) {
  const named = mark => names ? `${names[mark - 1]} (${STONES[mark]})` : STONES[mark];
  if (position.winner) return `${named(position.winner)} won.`;
  return position.isOver ? "It is a draw." : `${named(position.mark)} to move.`;
}

/** Say what a move did to the result, and for a mistake why, and what was better. */
export function verdictText(move) {
  const standing = move.value ? `a proven ${move.value}` : `an estimated ${Math.round(100 * move.estimate)}%`;
  if (!move.mistake) return `That leaves ${standing}.`;
  const sentences = [];
  if (move.proven) sentences.push(`That turns a ${move.value_before} into a ${move.value}.`);
  else sentences.push(`Probably a mistake, leaving ${standing}.`);
  if (move.why) sentences.push(move.why);
  else if (move.reply !== null) sentences.push(`The reply is column ${move.reply + 1}.`);
  if (move.better.length) sentences.push(`Better: column ${columnsText(move.better)}.`);
  return sentences.join(" ");
}

export function mistakeText(move) {
  return `Move ${move.number}, column ${move.action + 1}. ${verdictText(move)}`;
}

/** Shorten an outcome such as "loses in 10 moves" to two lines that fit below a column. */
export function shortOutcome(outcome) {
  if (outcome === "was not searched") return "?";
  return outcome.replace(/^scores | moves$/g, "").replace("at once", "now").replace(" ", "\n");
}

export function searchText(search) {
  const proof = search.proven ? `, a ${search.proven} by its ${search.proven_by}` : "";
  const choice = `It chose column ${search.action + 1} in ${search.seconds.toFixed(2)} s${proof}.`;
  const visits = search.iterations + search.reused_visits;
  if (!visits) return `${choice} That took no search.`;
  const shape = `${count(visits)} visits, a depth of ${search.depth} and a width of ${count(search.width)}`;
  const recycled = Math.round(100 * search.reused_visits / visits);
  return `${choice} The tree has ${shape}. Of those visits, ${recycled}% were recycled.`;
}
