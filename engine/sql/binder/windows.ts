import { expressionKey } from '../../expr/analysis.ts';
import { castTo } from '../../expr/cast.ts';
import { columnAt, filter, indexesOf, operator, pick, withColumns } from '../../plan/logical/build.ts';
import type { Relation, WindowShape, WindowTable } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { type DataType, notNull, timestampType } from '../../types/data-type.ts';
import { bareTypeName } from '../../types/text.ts';
import { suggest } from '../suggest.ts';
import type { CallTerm, Term } from '../syntax/expression.ts';
import type { From, FromOf, TableArgument } from '../syntax/query.ts';
import { changelogFunctions } from './changelogs.ts';
import type { BindContext, QueryBlock } from './context.ts';
import { readFiring } from './firing.ts';
import { indexOfName } from './scope.ts';
import { arrangeArguments, wrongArguments } from './table-arguments.ts';
import { bindConstant, bindDurationMs, bindTerm } from './terms.ts';
import { isShiftedEventTime, requireTimeAttribute } from './time-attributes.ts';

/** The lengths that each kind of window takes, in order. All but SESSION may have an offset after them. */
const lengthsOf = new Map([
  ['TUMBLE', ['SIZE']],
  ['HOP', ['SLIDE', 'SIZE']],
  ['CUMULATE', ['STEP', 'SIZE']],
  ['SESSION', ['GAP']],
]);

const windowColumnNames = ['window_start', 'window_end', 'window_time'];

interface WindowCall {
  readonly name: string;
  readonly lengths: readonly Term[];
  readonly offsetMs: number;
  readonly partitionBy: readonly number[];
}

function bindShape({ name, lengths, offsetMs, partitionBy }: WindowCall, context: BindContext): WindowShape {
  const [firstMs, sizeMs] = lengths.map((term) => {
    const lengthMs = bindDurationMs(term, context, "A window's length");
    if (lengthMs > 0) return lengthMs;
    throw new FreshetError("A window's length must be above zero.", {
      at: term.at,
      hint: "Write one such as INTERVAL '10' SECOND.",
    });
  });
  if (name === 'TUMBLE') return { kind: 'tumble', sizeMs: firstMs, offsetMs };
  if (name === 'HOP') return { kind: 'hop', slideMs: firstMs, sizeMs, offsetMs };
  if (name === 'SESSION') return { kind: 'session', gapMs: firstMs, partitionBy };
  if (sizeMs % firstMs === 0) return { kind: 'cumulate', stepMs: firstMs, sizeMs, offsetMs };
  throw new FreshetError('The size of a CUMULATE window must be a multiple of its step.', {
    at: lengths[1].at,
    hint: 'The step comes first, then the size.',
  });
}

/** The input's columns, then the window's three. */
export function windowTable(
  { input, timeColumn, window, acceptsFormerTime }: Omit<WindowTable, 'kind'>,
  context: BindContext,
  at: Place,
): Relation {
  const time = columnAt(input, timeColumn);
  const { type } = time;
  if (type.kind !== 'TIMESTAMP' && type.kind !== 'TIMESTAMP_LTZ') {
    throw new FreshetError(
      `A window needs a timestamp, but ${input.fields[timeColumn].name} is ${bareTypeName(type)}.`,
      {
        at,
        hint: 'Compute one in the table, with TO_TIMESTAMP or TO_TIMESTAMP_LTZ, and declare a WATERMARK FOR it.',
      },
    );
  }
  if (!acceptsFormerTime || !isShiftedEventTime(input, timeColumn))
    requireTimeAttribute(input, timeColumn, 'A window', context, at);
  const inMillis: DataType = { ...type, precision: 3 };
  // As in Flink, a batch job's row with no time is in no window. In a stream it is a bad record.
  const skipsNulls = context.settings.mode === 'batch' && type.nullable;
  const rows = filter(input, skipsNulls ? [operator('IS NOT NULL', time)] : [], at);
  const [timed, [column]] = withColumns(rows, [type.precision > 3 ? castTo(time, inMillis, 'explicit') : time]);
  const types = [timestampType(3), timestampType(3), inMillis];
  const fields = [...timed.fields, ...windowColumnNames.map((name, i) => ({ name, type: notNull(types[i]) }))];
  const relation: Relation = {
    kind: 'window',
    input: timed,
    timeColumn: column,
    window,
    acceptsFormerTime,
    firing:
      context.settings.mode === 'batch'
        ? undefined
        : readFiring(context.settings, type.timeAttribute !== 'proctime', at),
    fields,
    at,
  };
  return pick(relation, [...indexesOf(input.fields), ...indexesOf(types, timed.fields.length)]);
}

export function bindWindowFunction(
  call: FromOf<'function'>,
  context: BindContext,
  bindInput: (from: From) => Relation,
): Relation {
  const { name, at } = call;
  const lengthNames = lengthsOf.get(name);
  if (!lengthNames)
    throw new FreshetError(`There is no table function ${name}.`, {
      at,
      hint: suggest(name, [...lengthsOf.keys(), 'UNNEST', ...changelogFunctions], 'table functions'),
    });
  const usage = `Write ${name}(TABLE t, DESCRIPTOR(time_column), ${lengthNames.join(', ').toLowerCase()}).`;
  const misuse = (place = at) => wrongArguments(name, usage, place);
  const parameters = ['DATA', 'TIMECOL', ...lengthNames, ...(name === 'SESSION' ? [] : ['OFFSET'])];
  const args = arrangeArguments(call, parameters, usage);
  const termOf = (arg: TableArgument | undefined) => {
    if (arg?.kind !== 'term') throw misuse(arg?.at);
    return arg.term;
  };
  const [table, descriptor] = args;
  if (table?.kind !== 'table' || (name !== 'SESSION' && table.partitionBy.length > 0)) throw misuse(table?.at);
  if (descriptor?.kind !== 'descriptor' || descriptor.columns.length > 1) throw misuse(descriptor?.at);
  const offset = args[2 + lengthNames.length];

  const input = bindInput(table.input);
  const names = input.fields.map((field) => field.name);
  const clash = names.find((each) => windowColumnNames.includes(each));
  if (clash)
    throw new FreshetError(`The window's table already has a column ${clash}.`, {
      at: table.at,
      hint: 'Rename that column with AS.',
    });
  const window = bindShape(
    {
      name,
      lengths: args.slice(2, 2 + lengthNames.length).map(termOf),
      offsetMs: offset ? bindDurationMs(termOf(offset), context, "A window's offset") : 0,
      partitionBy: table.partitionBy.map((key) => indexOfName(key, names, "The window's table")),
    },
    context,
  );
  const [time] = descriptor.columns;
  return windowTable({ input, timeColumn: indexOfName(time, names, "The window's table"), window }, context, time.at);
}

export function isGroupWindow(term: Term): term is CallTerm {
  return term.kind === 'call' && /^(TUMBLE|HOP|SESSION)$/.test(term.name);
}

export function isWindowProperty(term: Term): term is CallTerm & { name: `${string}_${string}` } {
  return term.kind === 'call' && /^(TUMBLE|HOP|SESSION)_(START|END|ROWTIME|PROCTIME)$/.test(term.name);
}

export interface GroupWindow {
  readonly relation: Relation;
  /** The start, end and time. */
  readonly columns: readonly number[];
  /** Which of the three a call such as TUMBLE_END stands for, if it is about this window. */
  propertyOf(term: CallTerm): number | undefined;
}

/** GROUP BY TUMBLE(…) and its kin, as a window table over the rows. Sessions are per value of the other keys. */
export function bindGroupWindow(
  term: CallTerm,
  input: QueryBlock,
  rows: Relation,
  keys: readonly number[],
): GroupWindow {
  const { name, at } = term;
  const { context } = input;
  const lengthNames = lengthsOf.get(name) ?? [];
  const [timeTerm, ...rest] = term.args;
  const [alignment, ...extra] = rest.slice(lengthNames.length);
  const offset = alignment && bindConstant(alignment, context);
  const isAligned = offset?.kind === 'literal' && offset.type.kind === 'TIME' && name !== 'SESSION';
  if (rest.length < lengthNames.length || extra.length > 0 || (offset && !isAligned)) {
    throw new FreshetError(`These are not the arguments that ${name} takes.`, {
      at,
      hint: `Write ${name}(time_column, ${lengthNames.join(', ').toLowerCase()}).`,
    });
  }
  const offsetMs = isAligned ? Number(offset.value) : 0;
  const window = bindShape({ name, lengths: rest.slice(0, lengthNames.length), offsetMs, partitionBy: keys }, context);
  const [timed, [timeColumn]] = withColumns(rows, [bindTerm(timeTerm, input)]);
  const relation = windowTable({ input: timed, timeColumn, window, acceptsFormerTime: true }, context, timeTerm.at);
  const argumentsOf = (call: CallTerm) => call.args.map((arg) => expressionKey(bindTerm(arg, input))).join();

  const propertyOf = (call: CallTerm) => {
    const [kind, property] = call.name.split('_');
    if (kind !== name || argumentsOf(call) !== argumentsOf(term)) return undefined;
    if (property === 'START' || property === 'END') return property === 'START' ? 0 : 1;
    const attribute = (timed.fields[timeColumn].type.timeAttribute ?? 'rowtime').toUpperCase();
    if (attribute === property) return 2;
    throw new FreshetError(`This window has no ${property}.`, { at: call.at, hint: `Use ${name}_${attribute}.` });
  };
  return { relation, columns: indexesOf(windowColumnNames, timed.fields.length), propertyOf };
}
