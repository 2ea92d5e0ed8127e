import { FreshetError, invariant } from '../../support/errors.ts';
import { allOrNothing } from '../../support/undo.ts';
import { type ColumnBatch, columnCode } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import { CodeBuilder, type ColumnReader } from '../codegen.ts';
import { columnReading } from '../compile.ts';
import { column, type Environment } from '../expression.ts';
import { keepCode } from '../keep.ts';
import { type CallCode, type CallSite, callCode } from './call-code.ts';
import { type Grouping, holdingOf } from './layout.ts';

/**
 * A group's state, flat and plain: its key values, how many rows it has, a number that is the operator's to use,
 * and then each call's slots. It is stored, so this layout never changes.
 */
export type Accumulator = unknown[];

/** Counts values for each key, outside the accumulator, because there can be any number of them. */
export interface ValueCounts {
  /** Says whether the value is new. */
  add(key: Key, value: Key): boolean;
  /** Says whether that was the last of it. */
  remove(key: Key, value: Key): boolean;
  /** Some of the values, among which is the highest. A value count is always given the same order. */
  contenders(key: Key, compare: (a: Key, b: Key) => number): Iterable<Key>;
  clear(key: Key): void;
}

/** A change that throws leaves the accumulator as it was. */
export interface Aggregator<T extends ValueCounts = ValueCounts> {
  /** Where an accumulator holds its count of rows, and where the operator's number. */
  readonly countIndex: number;
  readonly markIndex: number;
  /** How many values an accumulator has. */
  readonly width: number;
  /** An empty accumulator for the row's group. */
  create(row: Row): Accumulator;
  /** An empty accumulator for the same group. */
  createLike(other: Readonly<Accumulator>): Accumulator;
  add(accumulator: Accumulator, row: Row, key: Key): void;
  retract(accumulator: Accumulator, row: Row, key: Key): void;
  /** It leaves `other` as it is, and the value counts too. */
  merge(accumulator: Accumulator, other: Readonly<Accumulator>): void;
  /** `add` and then `merge`, as one change. */
  addAndMerge(accumulator: Accumulator, row: Row, key: Key, other: Readonly<Accumulator>): void;
  /** The key values, the results, and as many further values as `appended` says. */
  output(accumulator: Accumulator, ...appended: Row): Row;
  /** The same with NULL for each result, to tell of a group whose results cannot be computed. */
  blankOutput(accumulator: Accumulator, ...appended: Row): Row;
  /** `include` adds a value that the value counts held back, by not calling it new. */
  readonly allValueCounts: readonly { readonly valueCounts: T; include(accumulator: Accumulator, value: Key): void }[];
}

export interface AggregatorOptions<T extends ValueCounts> extends Grouping {
  readonly appended?: number;
  /** For accumulators that live no longer than their rows: `create` does not copy the key's values. */
  readonly borrowsKeys?: boolean;
  /** Makes the value count of the call at an index. */
  valueCountsOf(index: number): T;
}

const body = (...statements: (string | string[])[]) => statements.flat().join('\n');

/** The code for all of a grouping's calls. */
function groupCode<T extends ValueCounts>(options: AggregatorOptions<T>, env: Environment, own: CallSite['own']) {
  const { keys, calls, retracts } = options;
  const code = new CodeBuilder(env);
  const countIndex = keys.length;
  const sites: CallSite[] = [];
  const parts: CallCode[] = [];
  const allValueCounts: Aggregator<T>['allValueCounts'][number][] = [];
  let firstSlot = countIndex + 2;
  for (const [index, call] of calls.entries()) {
    const site = {
      call,
      code,
      env,
      firstSlot,
      own,
      args: call.args.map(() => code.name('arg')),
      passes: code.name('passes'),
    };
    const valueCounts = holdingOf(call, retracts).valueCounts ? options.valueCountsOf(index) : undefined;
    const part = callCode(site, retracts, () => code.constant(valueCounts));
    if (valueCounts) allValueCounts.push({ valueCounts, include: code.build('acc, value', part.include ?? '') });
    sites.push(site);
    parts.push(part);
    firstSlot += part.initials.length;
  }

  // Everything that can fail comes before the first change.
  const evaluate = (read?: ColumnReader) =>
    sites.flatMap(({ call, args, passes }) => [
      `const ${passes} = ${call.filter ? `${code.expression(call.filter, read)} === true` : 'true'};`,
      ...args.map((arg, index) => `const ${arg} = ${passes} ? ${code.expression(call.args[index], read)} : null;`),
    ]);
  const checks = parts.map((part) => part.check ?? '');
  const count = own(countIndex);
  const counting = { add: `${count}++;`, retract: `${count}--;`, merge: `${count} += other[${countIndex}];` };
  // The user's code can fail in the middle of a change, so it goes first, and is undone if any of it fails.
  function changes(...names: (keyof typeof counting)[]): string[] {
    const risky = names.flatMap((name) => parts.flatMap((part) => (part.mayThrow ? `() => ${part[name]}` : [])));
    const safe = names.flatMap((name) => [
      counting[name],
      ...parts.flatMap((part) => (part.mayThrow ? [] : part[name])),
    ]);
    return risky.length === 0 ? safe : [`${code.constant(allOrNothing)}([${risky.join(', ')}]);`, ...safe];
  }
  return {
    code,
    parts,
    allValueCounts,
    width: firstSlot,
    add: (read?: ColumnReader) => body(evaluate(read), checks, changes('add')),
    retract: () => body(evaluate(), changes('retract')),
    merge: () => body(changes('merge')),
    addAndMerge: () => body(evaluate(), checks, changes('add', 'merge')),
  };
}

/** Adds a row to the accumulator whose slots, from its count on, lie in `cells` from `firstCell` on. */
export type FlatAdder = (cells: unknown[], firstCell: number, row: Row) => void;

/** For a grouping that has no value counts. */
export function compileFlatAdder<T extends ValueCounts>(options: AggregatorOptions<T>, env: Environment): FlatAdder {
  const { code, add } = groupCode(options, env, (slot) => `cells[firstCell + ${slot - options.keys.length}]`);
  return code.build('cells, firstCell, row', add());
}

/**
 * Adds the rows from one on, each to its group's slots. Those lie side by side, from the count on, in the first lane
 * for an even mark and in the second for an odd one. It stops at a row that fails, or whose group's slots lack the
 * mark of the row's time, and gives its index. That row has changed nothing.
 */
export type ColumnAdder = (batch: ColumnBatch, from: number, groups: Int32Array, lanes: readonly unknown[][]) => number;

/** For a grouping that has no value counts, and none of the user's code. */
export function compileColumnAdder(
  grouping: Grouping,
  { timeColumn, markOf }: { readonly timeColumn: number; markOf(timeMs: number): number },
  env: Environment,
): ColumnAdder {
  const valueCountsOf = () => invariant(false, 'an aggregate with value counts was given columns') as never;
  const keyCount = grouping.keys.length;
  const own = (slot: number) => `cells[firstCell + ${slot - keyCount}]`;
  const { code, add, width } = groupCode({ ...grouping, valueCountsOf }, env, own);
  const used = grouping.calls.flatMap(({ args, filter }) => (filter ? [...args, filter] : args));
  const { declarations, reset, read } = columnReading(code, [column(timeColumn, grouping.types[timeColumn]), ...used]);
  return code.build(
    'batch, from, groups, lanes',
    `${declarations}
    let i = from;
    try {
      for (; i < batch.length; i++) {
        ${reset}
        const timeMs = ${columnCode(timeColumn).value};
        if (typeof timeMs !== 'number') break;
        const mark = ${code.constant(markOf)}(timeMs), cells = lanes[mark & 1], firstCell = groups[i] * ${width - keyCount};
        if (${own(keyCount + 1)} !== mark) break;
        ${add(read)}
      }
    } catch (error) {
      if (!(error instanceof ${code.constant(FreshetError)})) throw error;
    }
    return i;`,
  );
}

/** Generates the functions that keep all of a grouping's calls in one accumulator. */
export function compileAggregator<T extends ValueCounts>(
  options: AggregatorOptions<T>,
  env: Environment,
): Aggregator<T> {
  const { types, keys, appended = 0 } = options;
  const { code, parts, allValueCounts, width, add, retract, merge, addAndMerge } = groupCode(
    options,
    env,
    (slot) => `acc[${slot}]`,
  );
  const countIndex = keys.length;
  const empty = (keyValues: string[]) =>
    `return [${[...keyValues, 0, 0, ...parts.flatMap((part) => part.initials)].join(', ')}];`;
  const extras = Array.from({ length: appended }, (_, index) => `appended${index}`);
  const outputs = [...keys.map((_, index) => `acc[${index}]`), ...parts.map((part) => part.result), ...extras];
  let bridge: Aggregator['addAndMerge'] | undefined;
  const keyOfRow = (key: number) => (options.borrowsKeys ? `row[${key}]` : keepCode(code, types[key], `row[${key}]`));
  return {
    countIndex,
    markIndex: countIndex + 1,
    width,
    allValueCounts,
    create: code.build('row', empty(keys.map(keyOfRow))),
    createLike: code.build('other', empty(keys.map((key, index) => keepCode(code, types[key], `other[${index}]`)))),
    add: code.build('acc, row, key', add()),
    retract: code.build('acc, row, key', retract()),
    merge: code.build('acc, other', merge()),
    addAndMerge(...args) {
      bridge ??= code.build<Aggregator['addAndMerge']>('acc, row, key, other', addAndMerge());
      bridge(...args);
    },
    blankOutput: (accumulator, ...rest) => [
      ...(accumulator.slice(0, countIndex) as Row),
      ...parts.map(() => null),
      ...rest,
    ],
    output: code.build(['acc', ...extras].join(', '), `return [${outputs.join(', ')}];`),
  };
}
