// Give a session seeded random commands, and check after each what must hold whatever the user does.
// Return how often each command ran.
async ({ seeds, length }) => {
  const { Session } = await import("session.js");
  const { MoveTree } = await import("tree.js");
  const { episodeText } = await import("episode.js");
  const geometry = { rows: 4, columns: 4, inarow: 3 };
  const REPLAYS = [
    { id: "won", actions: [0, 1, 0, 1, 0], names: ["a", "b"], opening: 2 },
    { id: "forfeited", actions: [3, 3, 2], names: ["c", "d"], forfeit: [2, "ran out of time"] },
    { id: "bare", actions: [1, 2], names: ["Player 1", "Player 2"] },
  ];
  const DISCARDING = ["newGame", "open", "takeBack", "deleteVariation", "promote"];
  const ran = {};
  const saved = new Map();

  /** List each move of a tree as its path, by a walk of this test's own. */
  const movesOf = (node, path = "") => node.children.flatMap(
    child => [path + child.action, ...movesOf(child, path + child.action)],
  );
  const describe = ({ tree }) => ({
    id: tree.id,
    moves: movesOf(tree.root),
    game: tree.game.join(""),
    cursor: tree.cursor.join(""),
    players: tree.players(tree.game, "rival").join(),
    whole: JSON.stringify(tree),
  });

  for (let seed = 1; seed <= seeds; seed++) {
    let state = seed * 7919;
    const below = limit => (state = state * 48271 % 2147483647) % limit;
    const pick = list => list[below(list.length)];
    const seat = () => pick(["first", "second", "both"]);
    const legal = path => [0, 1, 2, 3].filter(action => session.tree.position(path).isLegal(action));
    let session = new Session(new MoveTree({ geometry, seat: seat() }), "rival");
    const requests = [];
    const history = [];

    function check(condition, claim) {
      if (!condition) throw new Error(`seed ${seed}: ${claim}, after ${history.join(" ")}`);
    }

    // Each has a condition, and what it does.
    const commands = {
      play: [() => true, () => session.play(below(5))],
      answer: [() => session.request, () => session.answer(session.request, pick(legal(session.request.path)))],
      answerLate: [
        () => requests.some(each => each !== session.request),
        () => session.answer(pick(requests.filter(each => each !== session.request)), 0),
      ],
      step: [() => true, () => session.step(pick([-Infinity, -2, -1, 1, Infinity]))],
      goTo: [() => true, () => session.goTo([...pick(["", ...movesOf(session.tree.root)])].map(Number))],
      leave: [() => session.preview || session.isInVariation, () => session.leave()],
      watch: [() => legal(session.shown).length, () => session.watch([pick(legal(session.shown))], "")],
      keepPreview: [() => session.preview, () => session.keepPreview()],
      ask: [() => session.canAsk, () => session.ask()],
      stop: [() => session.request, () => session.stop()],
      setSeat: [() => true, () => session.setSeat(seat())],
      newGame: [() => below(3) === 0, () => session.newGame(seat())],
      open: [() => below(3) === 0, () => session.open(pick(REPLAYS.filter(each => each.id !== session.tree.id)))],
      takeBack: [() => session.canTakeBack, () => session.takeBack()],
      deleteVariation: [() => session.isInVariation, () => session.deleteVariation()],
      promote: [() => session.canPromote, () => session.promote()],
      undo: [() => session.undoable, () => session.undo()],
      redo: [() => session.canRedo, () => session.redo()],
      reload: [() => true, () => {
        const stored = JSON.parse(JSON.stringify(session));
        session = new Session(new MoveTree({ geometry }), "rival");
        session.restore(stored);
      }],
    };
    const names = [...Object.keys(commands), ...Array(8).fill("play"), ...Array(6).fill("answer")];

    while (history.length < length) {
      const name = pick(names);
      const [isPossible, run] = commands[name];
      if (!isPossible()) continue;
      const before = describe(session);
      const { request } = session;
      const others = session.versions.filter(each => each.tree !== session.tree).map(each => describe(each).whole);
      history.push(name);
      ran[name] = (ran[name] ?? 0) + 1;
      run();
      if (session.request) requests.push(session.request);
      const after = describe(session);
      const { tree } = session;

      for (const path of [after.game, after.cursor]) check(!path || after.moves.includes(path), "a path is lost");
      check(new Set(after.moves).size === after.moves.length, "a move is there twice");
      for (const path of after.moves.map(each => [...each].map(Number))) {
        check(tree.position(path.slice(0, -1)).isLegal(path.at(-1)), "a move is illegal");
      }
      const versions = session.versions.map(each => describe(each).whole);
      check(others.every(each => versions.includes(each)), "another version has changed");
      if (tree.record) {
        const replay = REPLAYS.find(each => each.id === tree.id);
        check(after.game === replay.actions.join(""), "an opened game has other moves");
        check(after.players === replay.names.join(), "an opened game has other players");
      }

      if (DISCARDING.includes(name)) {
        session.undo();
        check(describe(session).whole === before.whole, "undo does not bring it all back");
        session.redo();
        check(describe(session).whole === after.whole, "redo does not bring it all back");
      } else if (name === "undo" || name === "redo") {
        check(versions.includes(before.whole), "the version that was left is gone");
      } else {
        check(before.moves.every(each => after.moves.includes(each)), "a move is gone");
        const mayGrow = name === "play" || name === "answer";
        check(after.game.startsWith(before.game), "the game has changed");
        check(after.game.length - before.game.length <= Number(mayGrow), "the game has grown");
      }
      if (name === "play" && after.game !== before.game) check(before.cursor === before.game, "played elsewhere");
      if (name === "answerLate") check(after.whole === before.whole, "a late answer counts");
      if (name === "answer" && request.plays) {
        const asked = request.path.join("");
        check(after.moves.some(each => each.slice(0, -1) === asked), "the answer is dropped");
      }
      if (name === "takeBack") check(before.game.length - after.game.length <= 2, "more than a turn is gone");
      if (name === "deleteVariation") check(after.game === before.game, "the game went with a variation");
      if (name === "setSeat" && after.game.length > 1) check(after.players === before.players, "renamed");
      if (["step", "goTo", "leave", "watch"].includes(name)) check(session.request === request, "called off");

      if (tree.position(session.line).isOver || tree.record) {
        const text = episodeText(tree, session.line, "rival", { timeout: "ran out of time" });
        const replay = session.isInVariation ? null : REPLAYS.find(each => each.id === tree.id && tree.record);
        saved.set(`${session.line} ${replay?.id}`, { text, actions: session.line, replay: replay?.id });
      }
    }
  }
  return { ran, saved: [...saved.values()] };
}
