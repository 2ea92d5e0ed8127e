import type { Key, Row } from '../../types/value.ts';
import { CodeBuilder } from '../codegen.ts';
import type { AggregateCall, Environment } from '../expression.ts';
import { keepCode } from '../keep.ts';
import { keyCode } from '../key.ts';
import { collectorOf } from './collected.ts';
import { type Grouping, holdingOf } from './layout.ts';

/**
 * A group's state, flat and plain: its key values, how many rows it has, a number that is the operator's to use,
 * and then each call's slots. It is stored, so this layout never changes.
 */
export type Accumulator = unknown[];

/** Counts values for each key, outside the accumulator, because there can be any number of them. */
export interface Tally {
  /** Says whether the value is new. */
  add(key: Key, value: Key): boolean;
  /** Says whether that was the last of it. */
  remove(key: Key, value: Key): boolean;
  values(key: Key): Iterable<Key>;
  clear(key: Key): void;
}

/** `add` and `retract` leave the accumulator as it was if they throw. */
export interface Aggregator<T extends Tally = Tally> {
  /** Where an accumulator holds its count of rows, and where the operator's number. */
  readonly countIndex: number;
  readonly markIndex: number;
  /** An empty accumulator for the row's group. */
  create(row: Row): Accumulator;
  /** An empty accumulator for the same group. */
  createLike(other: Readonly<Accumulator>): Accumulator;
  add(accumulator: Accumulator, row: Row, key: Key): void;
  retract(accumulator: Accumulator, row: Row, key: Key): void;
  /** It leaves `other` as it is, and the tallies too. */
  merge(accumulator: Accumulator, other: Readonly<Accumulator>): void;
  /** The key values, the results, and as many further values as `appended` says. */
  output(accumulator: Accumulator, ...appended: Row): Row;
  /** `include` folds in a value that the tally held back, by not calling it new. */
  readonly tallies: readonly { readonly tally: T; include(accumulator: Accumulator, value: Key): void }[];
}

export interface AggregatorOptions<T extends Tally> extends Grouping {
  readonly appended?: number;
  /** Makes the tally of the call at an index. */
  tallyOf(index: number): T;
}

/** One call's part in each generated function. */
interface CallCode {
  readonly initials: readonly string[];
  readonly check?: string;
  readonly add: string;
  readonly retract: string;
  readonly merge: string;
  readonly result: string;
  /** The body of `include`. */
  readonly include?: string;
}

interface CallSite {
  readonly call: AggregateCall;
  readonly code: CodeBuilder;
  readonly env: Environment;
  readonly firstSlot: number;
  /** The variables that hold the arguments, and whether the row passes the filter. */
  readonly args: readonly string[];
  readonly passes: string;
}

function collectedCode({ call, code, env, firstSlot, args, passes }: CallSite, retracts: boolean): CallCode {
  const collector = collectorOf(call, env, retracts);
  const name = code.constant(collector);
  const counts = collector.keepsNulls ? passes : `${passes} && ${args[0]} !== null`;
  const step = (method: string) => `if (${counts}) ${name}.${method}(acc[${firstSlot}], [${args.join(', ')}]);`;
  return {
    initials: [`${name}.create()`],
    check: collector.check && step('check'),
    add: step('add'),
    retract: step('retract'),
    merge: `${name}.merge(acc[${firstSlot}], other[${firstSlot}]);`,
    result: `${name}.result(acc[${firstSlot}])`,
  };
}

function callCode(site: CallSite, retracts: boolean, tallyName: () => string): CallCode {
  const { call, code, firstSlot, args, passes } = site;
  const { fold, tally: tallyKind } = holdingOf(call, retracts);
  if (!fold) return collectedCode(site, retracts);

  const layout = fold.slots(call);
  const [slots, others] = ['acc', 'other'].map((array) => layout.map((_, index) => `${array}[${firstSlot + index}]`));
  const [value] = args;
  const { add, retract = '', merge, result } = fold.code({ call, code, slots, others, value });
  const counts = args.length === 0 ? passes : `${passes} && ${value} !== null`;
  const common = { initials: layout.map((slot) => String(slot.initial)), merge, result };
  if (!tallyKind) return { ...common, add: `if (${counts}) { ${add} }`, retract: `if (${counts}) { ${retract} }` };

  // Only COUNT takes values that are not their own key, and it does not look at them.
  const entry = keyCode(code, [call.args[0].type], [value]);
  const tally = tallyName();
  const include = fold.code({ call, code, slots, others, value: 'value' }).add;
  const findNext = `if (${value} === ${slots[0]} || Number.isNaN(${value})) {
    ${slots[0]} = null;
    for (const value of ${tally}.values(key)) { ${include} }
  }`;
  return {
    ...common,
    add: `if (${counts} && ${tally}.add(key, ${entry})) { ${add} }`,
    retract: `if (${counts} && ${tally}.remove(key, ${entry})) { ${tallyKind === 'extreme' ? findNext : retract} }`,
    include,
  };
}

/** Generates the functions that keep all of a grouping's calls in one accumulator. */
export function compileAggregator<T extends Tally>(options: AggregatorOptions<T>, env: Environment): Aggregator<T> {
  const { types, keys, calls, retracts, appended = 0 } = options;
  const code = new CodeBuilder(env);
  const countIndex = keys.length;
  const sites: CallSite[] = [];
  const parts: CallCode[] = [];
  const tallies: Aggregator<T>['tallies'][number][] = [];
  let firstSlot = countIndex + 2;
  for (const [index, call] of calls.entries()) {
    const site = {
      call,
      code,
      env,
      firstSlot,
      args: call.args.map(() => code.name('arg')),
      passes: code.name('passes'),
    };
    const tally = holdingOf(call, retracts).tally ? options.tallyOf(index) : undefined;
    const part = callCode(site, retracts, () => code.constant(tally));
    if (tally) tallies.push({ tally, include: code.build('acc, value', part.include ?? '') });
    sites.push(site);
    parts.push(part);
    firstSlot += part.initials.length;
  }

  // Everything that can fail comes before the first change.
  const evaluate = () =>
    sites.flatMap(({ call, args, passes }) => [
      `const ${passes} = ${call.filter ? `${code.expression(call.filter)} === true` : 'true'};`,
      ...args.map((arg, index) => `const ${arg} = ${passes} ? ${code.expression(call.args[index])} : null;`),
    ]);
  const all = (name: 'check' | 'add' | 'retract' | 'merge') => parts.map((part) => part[name] ?? '');
  const body = (...statements: (string | string[])[]) => statements.flat().join('\n');
  const empty = (keyValues: string[]) =>
    `return [${[...keyValues, 0, 0, ...parts.flatMap((part) => part.initials)].join(', ')}];`;
  const extras = Array.from({ length: appended }, (_, index) => `appended${index}`);
  const outputs = [...keys.map((_, index) => `acc[${index}]`), ...parts.map((part) => part.result), ...extras];
  const count = `acc[${countIndex}]`;
  return {
    countIndex,
    markIndex: countIndex + 1,
    tallies,
    create: code.build('row', empty(keys.map((key) => keepCode(code, types[key], `row[${key}]`)))),
    createLike: code.build('other', empty(keys.map((key, index) => keepCode(code, types[key], `other[${index}]`)))),
    add: code.build('acc, row, key', body(evaluate(), all('check'), `${count}++;`, all('add'))),
    retract: code.build('acc, row, key', body(evaluate(), `${count}--;`, all('retract'))),
    merge: code.build('acc, other', body(`${count} += other[${countIndex}];`, all('merge'))),
    output: code.build(['acc', ...extras].join(', '), `return [${outputs.join(', ')}];`),
  };
}
