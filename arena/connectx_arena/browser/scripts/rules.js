// The rules. Cells are Kaggle's: row by row from the top, with 0 for an empty one and else the player's mark.

const DIRECTIONS = [[0, 1], [1, 0], [1, 1], [1, -1]];

export class Position {
  /** `geometry` has the `rows`, `columns` and `inarow`. Without `cells`, the board is empty. */
  constructor(geometry, cells) {
    this.geometry = geometry;
    this.cells = cells ? [...cells] : Array(geometry.rows * geometry.columns).fill(0);
    this.ply = this.cells.filter(Boolean).length;
  }

  /** That of the player to move. */
  get mark() {
    return 1 + this.ply % 2;
  }

  get key() {
    return this.cells.join("");
  }

  /** Return the position after some legal actions. */
  after(actions) {
    const position = new Position(this.geometry, this.cells);
    for (const action of actions) {
      position.cells[position.landingCell(action)] = position.mark;
      position.ply += 1;
    }
    return position;
  }

  /** Return the cell in which a stone comes to rest in a column. */
  landingCell(action) {
    const { rows, columns } = this.geometry;
    let cell = (rows - 1) * columns + action;
    while (this.cells[cell]) cell -= columns;
    return cell;
  }

  /** Return the cells of the winning line that a mark has, or would have, with a stone in a cell. */
  lineThrough(cell, mark) {
    const { columns, inarow } = this.geometry;
    for (const [down, right] of DIRECTIONS) {
      const line = [cell];
      for (const sign of [1, -1]) {
        let row = Math.floor(cell / columns) + sign * down;
        let column = cell % columns + sign * right;
        while (column >= 0 && column < columns && this.cells[row * columns + column] === mark) {
          line.push(row * columns + column);
          row += sign * down;
          column += sign * right;
        }
      }
      if (line.length >= inarow) return line;
    }
    return [];
  }

  winningCells() {
    const cell = this.cells.findIndex((mark, index) => mark && this.lineThrough(index, mark).length);
    return cell < 0 ? [] : this.lineThrough(cell, this.cells[cell]);
  }

  /** A mark, or 0 if nobody has a line. */
  get winner() {
    return this.cells[this.winningCells()[0]] ?? 0;
  }

  get isOver() {
    return this.ply === this.cells.length || this.winner !== 0;
  }

  isLegal(action) {
    return action < this.geometry.columns && this.cells[action] === 0 && !this.isOver;
  }
}

/** Write actions as columns from 1, as in "4453". On a wide board they have commas between them. */
export function moveString(actions, columns) {
  const numbers = actions.map(action => action + 1);
  if (columns <= 9) return numbers.join("");
  return numbers.length === 1 ? `${numbers[0]},` : numbers.join(",");
}

/** Read what `moveString` wrote. */
export function parseMoves(text) {
  const numbers = text.split(text.includes(",") ? "," : "");
  return numbers.filter(Boolean).map(number => Number(number) - 1);
}
