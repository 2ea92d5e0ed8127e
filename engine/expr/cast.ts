import { FreshetError, type Place } from '../support/errors.ts';
import { type DataType, typeName, withNullability } from '../types/data-type.ts';
import {
  isBinary,
  isComposite,
  isDatetime,
  isExact,
  isNumeric,
  isString,
  isTimestamp,
  lengthOf,
  partsOf,
  sameShape,
  withoutTimeAttribute,
} from '../types/kinds.ts';
import { bareTypeName } from '../types/text.ts';
import { canCast, converterOf } from './convert.ts';
import { type Expression, literal } from './expression.ts';

export { commonType } from './common-type.ts';

/** `assign` is what INSERT allows. `legacy` is CAST under `table.exec.legacy-cast-behaviour`. */
export type CastMode = 'explicit' | 'try' | 'assign' | 'legacy';

const callNames = { explicit: 'CAST', assign: 'CAST', try: 'TRY_CAST', legacy: 'LEGACY_CAST' } as const;

/** The result is nullable if the operand is, whatever `type` says. A cast that would change nothing is left out. */
export function castTo(expression: Expression, type: DataType, mode: CastMode, at?: Place): Expression {
  const from = expression.type;
  if (!(mode === 'assign' ? canAssign(from, type) : canCast(from, type))) throw refusal(from, type, mode, at);
  const mayGiveNull = (mode === 'try' || mode === 'legacy') && canFail(from, type);
  const target = withNullability(mode === 'assign' ? withoutLimit(from, type) : type, from.nullable || mayGiveNull);
  const plain = withoutTimeAttribute(target);
  if (typeName(withoutTimeAttribute(from)) === typeName(plain)) return expression;
  if (expression.kind === 'literal' && expression.value === null) return literal(null, plain);
  // Flink skips a number's way through text, so one that is too large is NULL, as in a cast between numbers.
  const isLenient = mode === 'explicit' && type.kind === 'DECIMAL' && isPrintedNumber(expression);
  return { kind: 'call', name: isLenient ? 'LENIENT_CAST' : callNames[mode], args: [expression], type: plain, at };
}

function isPrintedNumber(text: Expression): boolean {
  return text.kind === 'call' && text.name === 'CAST' && isString(text.type) && isExact(text.args[0].type);
}

/** An implicit cast, which the caller knows to be allowed. That of a literal is made at once where it can be. */
export function coerce(expression: Expression, type: DataType, at?: Place): Expression {
  const from = expression.type;
  if (sameShape(from, type)) return expression;
  const needsNoZone = (isNumeric(from) && isNumeric(type)) || (isString(from) && isString(type));
  if (expression.kind === 'literal' && expression.value !== null && needsNoZone)
    return literal(converterOf(from, type, { timeZone: 'UTC' })(expression.value) ?? null, type);
  return castTo(expression, type, 'explicit', at);
}

function canFail(from: DataType, to: DataType): boolean {
  if (isString(from)) return !isString(to) && !isBinary(to);
  return isComposite(to) && partsOf(from).some((part, i) => canFail(part, partsOf(to)[i]));
}

/** Whether a sink cuts and pads strings depends on its settings, so that is left to the binder. */
function withoutLimit(from: DataType, to: DataType): DataType {
  const bothStrings = (isString(from) && isString(to)) || (isBinary(from) && isBinary(to));
  const wouldChange = to.kind === 'CHAR' || to.kind === 'BINARY' || lengthOf(from) > lengthOf(to);
  return bothStrings && wouldChange ? from : to;
}

/** A number is stored without a CAST only in a later one of these, or in a DECIMAL. */
const widening = ['TINYINT', 'SMALLINT', 'INT', 'BIGINT', 'DECIMAL', 'FLOAT', 'DOUBLE'];

function canAssign(from: DataType, to: DataType): boolean {
  if (from.kind === 'NULL') return true;
  if (isComposite(from) || isComposite(to)) {
    const [sources, targets] = [partsOf(from), partsOf(to)];
    if (from.kind !== to.kind || sources.length !== targets.length) return false;
    return sources.every((source, i) => canAssign(source, targets[i]));
  }
  if (from.kind === to.kind || (isTimestamp(from) && isTimestamp(to))) return true;
  if (isNumeric(from) && isNumeric(to)) {
    const rank = (type: DataType) => widening.indexOf(type.kind);
    return to.kind === 'DECIMAL' || rank(from) < rank(to);
  }
  if (to.kind === 'DATE' || to.kind === 'TIME') return from.kind === 'TIMESTAMP';
  return (from.kind === 'CHAR' && to.kind === 'VARCHAR') || (from.kind === 'BINARY' && to.kind === 'VARBINARY');
}

function refusal(from: DataType, to: DataType, mode: CastMode, at?: Place): FreshetError {
  const [source, target] = [bareTypeName(from), bareTypeName(to)];
  if (mode === 'assign' && canCast(from, to))
    return new FreshetError(`A value of type ${source} cannot be stored as ${target}.`, {
      at,
      hint: `Convert it with CAST(… AS ${target}).`,
    });
  return new FreshetError(`A value of type ${source} cannot be cast to ${target}.`, { at, hint: detour(from, to) });
}

function detour(from: DataType, to: DataType): string {
  if (isNumeric(from) && isDatetime(to)) return 'Use TO_TIMESTAMP_LTZ(x, 0) for seconds, or (x, 3) for milliseconds.';
  if (isDatetime(from) && isNumeric(to)) return 'Use UNIX_TIMESTAMP(CAST(x AS STRING)) or EXTRACT(EPOCH FROM x).';
  if (isString(from) && isComposite(to)) return 'Take the text apart with SPLIT, STR_TO_MAP or JSON_QUERY.';
  return 'Choose another type. Every type can be cast to STRING.';
}
