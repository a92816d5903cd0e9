// Writing a line as one of Kaggle's episodes, which `analyse` reads. docs/formats.md has the format.

import { sharedLength } from "tree.js";

const VERSION = 1;

/** Return the JSON of the game, or of a variation. `forfeits` has the deeds, by Kaggle's status. */
export function episodeText(tree, line, opponent, forfeits) {
  const record = tree.isInGame(line) ? tree.record : null;
  let position = tree.position([]);
  const steps = [[{ observation: { board: position.cells } }, {}]];
  for (const action of line) {
    position = position.after([action]);
    steps.push([{ observation: { board: position.cells } }, {}]);
  }
  if (record?.forfeit) {
    const [mark, deed] = record.forfeit;
    const status = Object.keys(forfeits).find(each => forfeits[each] === deed) ?? "error";
    steps.at(-1)[mark - 1].status = status.toUpperCase();
  }
  const opening = Math.min(tree.record?.opening ?? 0, sharedLength(line, tree.game));
  const info = {
    TeamNames: tree.players(line, opponent),
    connectx: { version: VERSION, opening, is_copy: Boolean(record) },
  };
  return JSON.stringify({ name: "connectx", id: tree.id, configuration: tree.geometry, info, steps });
}
