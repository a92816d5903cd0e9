// A folder's games, and the tables that count them. Nothing here draws.
//
// A table has a `title`, `headers` and `rows`. A row has a `name`, and a *selection* below each header: a list
// of entries, each with an `episode` and those of its `mistakes` that are meant, and the `count` to show.

import { parseMoves } from "rules.js";

const POINTS = { win: 1, draw: 0.5, loss: 0 };

/** Return the replay of an episode, and what is known of its moves. */
export function openEpisode(folder, episode) {
  const mark = episode.seat === "first" ? 1 : 2;
  const { forfeit, mistakes } = episode;
  const actions = parseMoves(episode.moves ?? episode.moves_from_start ?? "");
  const replay = {
    id: `${episode.file} ${episode.game}`,
    start: episode.start,
    actions,
    names: mark === 1 ? [folder.team, episode.opponent] : [episode.opponent, folder.team],
    opening: episode.forced_moves,
    forfeit: forfeit && [forfeit.yours ? mark : 3 - mark, forfeit.cause],
    note: episodeName(episode),
  };
  const stonesAtStart = episode.start?.filter(Boolean).length ?? 0;
  const moves = [];
  for (const mistake of mistakes) moves[mistake.number - stonesAtStart - 1] = verdictOn(mistake);
  const deciding = decidingMistake(episode);
  let conclusion = mistakes.length ? "" : "No mistake of yours was found.";
  if (deciding) conclusion = `Move ${deciding.number} decided it.`;
  else if (episode.cause_of_loss) conclusion = `${folder.causes[episode.cause_of_loss]}.`;
  return { replay, review: { moves, conclusion, deciding_move: deciding?.number } };
}

export const verdictOn = mistake => ({ ...mistake, mistake: true, proven: true });
export const episodeName = ({ file, game }) => game === 1 ? file : `${file}, game ${game}`;

/** Return the last mistake, if the result is the one that it left. */
export function decidingMistake({ mistakes, result, forfeit }) {
  return !forfeit && mistakes.at(-1)?.value === result ? mistakes.at(-1) : undefined;
}

export function selectGames(episodes) {
  return { count: episodes.length, entries: episodes.map(episode => ({ episode, mistakes: episode.mistakes })) };
}

export function selectMistakes(episodes, isWanted = () => true) {
  const entries = episodes.map(episode => ({ episode, mistakes: episode.mistakes.filter(isWanted) }));
  const count = entries.reduce((sum, entry) => sum + entry.mistakes.length, 0);
  return { count, entries: entries.filter(entry => entry.mistakes.length) };
}

/** Return pairs of a name and its episodes, with the groups that weigh the most first. */
function grouped(episodes, nameOf, weightOf = () => 1) {
  const groups = new Map();
  for (const episode of episodes) {
    const name = nameOf(episode);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(episode);
  }
  const weight = group => group.reduce((sum, episode) => sum + weightOf(episode), 0);
  return [...groups].sort(([, one], [, other]) => weight(other) - weight(one) || other.length - one.length);
}

function gamesTable(title, groups) {
  return { title, headers: ["games"], rows: groups.map(([name, group]) => ({ name, cells: [selectGames(group)] })) };
}

function resultsTable(title, groups) {
  const rows = groups.map(([name, group]) => {
    const byResult = Object.keys(POINTS).map(result => selectGames(group.filter(each => each.result === result)));
    return { name, cells: [...byResult, selectMistakes(group)] };
  });
  return { title, headers: ["wins", "draws", "losses", "mistakes"], rows };
}

/** `counts` is from the folder's JSON, and gives the keys and their order. */
function mistakesTable(title, episodes, counts, keyOf, nameOf) {
  const rows = Object.keys(counts).map(key => {
    return { name: nameOf(key), cells: [selectMistakes(episodes, mistake => keyOf(mistake) === key)] };
  });
  return { title, headers: ["mistakes"], rows };
}

export function folderTables(folder) {
  const { episodes } = folder;
  const losses = episodes.filter(each => each.cause_of_loss);
  const forfeits = episodes.filter(each => each.forfeit);
  const forfeitName = ({ forfeit }) => `${forfeit.yours ? "You" : "The opponent"} ${forfeit.cause}`;
  const byMistakes = (title, counts, keyOf, nameOf) => mistakesTable(title, episodes, counts, keyOf, nameOf);
  const tables = [
    gamesTable("Why you lost", grouped(losses, each => folder.causes[each.cause_of_loss])),
    byMistakes("By reason", folder.mistakes_by_reason, each => each.reason ?? "deeper", key => folder.reasons[key]),
    resultsTable("By seat", grouped(episodes, each => `Moving ${each.seat}`, each => each.seat === "first")),
    resultsTable("By opponent", grouped(episodes, each => each.opponent, each => 1 - POINTS[each.result])),
    resultsTable("By opening", grouped(episodes, each => each.opening, each => each.mistakes.length)),
    gamesTable("Forfeits", grouped(forfeits, forfeitName)),
    byMistakes("By look-ahead", folder.mistakes_by_look_ahead, each => each.look_ahead, key => key),
    byMistakes("By move", folder.mistakes_by_ply, each => String(each.number), key => `Move ${key}`),
  ];
  return tables.filter(table => table.rows.length);
}
