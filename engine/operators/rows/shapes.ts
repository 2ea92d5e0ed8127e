import { SourceBuilder } from '../../support/source-builder.ts';
import type { Row } from '../../types/value.ts';

/** Gives a row of `width` columns with `added` more. */
export function compileWidening(width: number, added: number): (row: Row, ...values: Row) => Row {
  const columns = Array.from({ length: width }, (_, index) => `row[${index}]`);
  const values = Array.from({ length: added }, (_, index) => `value${index}`);
  return new SourceBuilder().build(['row', ...values].join(', '), `return [${[...columns, ...values].join(', ')}];`);
}

/** Picks columns from two rows side by side. */
export function compileJoining(leftWidth: number, output: readonly number[]): (left: Row, right: Row) => Row {
  const columns = output.map((index) => (index < leftWidth ? `left[${index}]` : `right[${index - leftWidth}]`));
  return new SourceBuilder().build('left, right', `return [${columns.join(', ')}];`);
}
