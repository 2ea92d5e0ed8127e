import { column, type Expression } from '../../expr/expression.ts';
import { invariant } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { fieldOf } from '../logical/build.ts';

/** A column's index, then an index into each nested ROW. */
export type Path = readonly number[];

/** Undefined unless the expression is a column, or a field within one. */
export function pathOf(expression: Expression): Path | undefined {
  if (expression.kind === 'column') return [expression.index];
  const parent = expression.kind === 'field' ? pathOf(expression.row) : undefined;
  return parent && expression.kind === 'field' ? [...parent, expression.index] : undefined;
}

/** The parts of its row that an expression reads. */
export function pathsIn(expression: Expression): Path[] {
  const path = pathOf(expression);
  if (path) return [path];
  if (expression.kind === 'field') return pathsIn(expression.row);
  return expression.kind === 'call' ? expression.args.flatMap(pathsIn) : [];
}

export function contains(outer: Path, inner: Path): boolean {
  return outer.every((step, i) => step === inner[i]);
}

/** In order, and without those that another one contains. */
export function outermost(paths: readonly Path[]): Path[] {
  const sorted = paths.toSorted((a, b) => {
    const at = a.findIndex((step, i) => step !== b[i]);
    return at < 0 || at >= b.length ? a.length - b.length : a[at] - b[at];
  });
  const kept: Path[] = [];
  for (const path of sorted) if (kept.length === 0 || !contains(kept[kept.length - 1], path)) kept.push(path);
  return kept;
}

export function movePaths(paths: readonly Path[], distance: number): Path[] {
  return paths.map(([index, ...rest]) => [index + distance, ...rest]);
}

export function descend(expression: Expression, steps: Path): Expression {
  return steps.reduce((row, index) => fieldOf(row, index), expression);
}

/** The field at a path. A nested one is named as in `bid.auction`. */
export function fieldAt(fields: readonly Field[], [index, ...steps]: Path): Field {
  let { name } = fields[index];
  let value = column(index, fields[index].type);
  for (const step of steps) {
    if (value.type.kind === 'ROW') name += `.${value.type.fields[step].name}`;
    value = fieldOf(value, step);
  }
  return { name, type: value.type };
}

/** The columns of a pruned row: which part of the original row each one holds, and its field. */
export interface Layout {
  readonly paths: readonly Path[];
  readonly fields: readonly Field[];
}

export function slotOf(layout: Pick<Layout, 'paths'>, path: Path): number {
  const slot = layout.paths.findIndex((held) => contains(held, path));
  invariant(slot >= 0, 'pruning keeps every column that is read');
  return slot;
}

export function valueAt(layout: Layout, path: Path): Expression {
  const slot = slotOf(layout, path);
  return descend(column(slot, layout.fields[slot].type), path.slice(layout.paths[slot].length));
}

/** An expression over the original row, as one over the pruned row. */
export function relocate(expression: Expression, layout: Layout): Expression {
  const path = pathOf(expression);
  if (path) return valueAt(layout, path);
  if (expression.kind === 'field') return { ...expression, row: relocate(expression.row, layout) };
  if (expression.kind !== 'call') return expression;
  return { ...expression, args: expression.args.map((arg) => relocate(arg, layout)) };
}
