import type { SourceBuilder } from '../../support/source-builder.ts';
import { comparatorOf } from '../../types/compare.ts';
import { BIGINT, type DataType, DOUBLE, decimalType } from '../../types/data-type.ts';
import { divideDecimal, fitDecimal } from '../../types/decimal.ts';
import { addExact, divideExact, subtractExact, wrapBigint, wrapperOf } from '../../types/integer.ts';
import { isApproximate, isScalar, isString, scaleOf } from '../../types/kinds.ts';
import { converterOf } from '../convert.ts';
import type { AggregateCall } from '../expression.ts';
import { keepCode } from '../keep.ts';

/** One element of an accumulator. */
export interface Slot {
  readonly type: DataType;
  readonly initial: 0 | null;
}

/** Names in generated code: the call's slots, those of an accumulator to merge in, and a value that is not NULL. */
export interface FoldSite {
  readonly call: AggregateCall;
  readonly code: SourceBuilder;
  readonly slots: readonly string[];
  readonly others: readonly string[];
  readonly value: string;
}

/** Statements, but for `result`, which is an expression. */
export interface FoldCode {
  readonly add: string;
  /** Absent when the slots cannot undo a value. */
  readonly retract?: string;
  readonly merge: string;
  readonly result: string;
}

/** An aggregate function whose state is a fixed number of values. */
export interface FixedSizeAggregate {
  slots(call: AggregateCall): readonly Slot[];
  code(site: FoldSite): FoldCode;
}

const counter: Slot = { type: BIGINT, initial: 0 };

const count: FixedSizeAggregate = {
  slots: () => [counter],
  code: ({ slots: [n], others: [otherN] }) => ({
    add: `${n}++;`,
    retract: `${n}--;`,
    merge: `${n} += ${otherN};`,
    result: n,
  }),
};

/** An exact total has no limit until it is read, so that a retraction always undoes an overflow. */
function total(resultOf: (site: FoldSite) => string): FixedSizeAggregate {
  return {
    slots: ({ type }) => [{ type: isApproximate(type) ? DOUBLE : decimalType(38, 0), initial: 0 }, counter],
    code(site) {
      const { call, code, value } = site;
      const [[sum, n], [otherSum, otherN]] = [site.slots, site.others];
      const round = call.name === 'SUM' && call.type.kind === 'FLOAT' ? 'Math.fround' : '';
      const combine = (sign: '+' | '-', operand: string) =>
        isApproximate(call.type)
          ? `${round}(${sum} ${sign} ${operand})`
          : `${code.constant(sign === '+' ? addExact : subtractExact)}(${sum}, ${operand})`;
      return {
        add: `${sum} = ${combine('+', value)}; ${n}++;`,
        retract: `${sum} = --${n} === 0 ? 0 : ${combine('-', value)};`,
        merge: `${sum} = ${combine('+', otherSum)}; ${n} += ${otherN};`,
        result: `${n} === 0 ? null : ${resultOf(site)}`,
      };
    },
  };
}

function sumOf({ call: { type }, code, slots: [sum] }: FoldSite): string {
  if (isApproximate(type)) return sum;
  return type.kind === 'DECIMAL'
    ? `${code.constant(fitDecimal)}(${sum}, 38)`
    : `${code.constant(wrapperOf(type.kind))}(${sum})`;
}

function meanOf({ call: { type, args }, code, slots: [sum, n] }: FoldSite): string {
  if (isApproximate(type)) return `${type.kind === 'FLOAT' ? 'Math.fround' : ''}(${sum} / ${n})`;
  if (type.kind !== 'DECIMAL') return `${code.constant(divideExact)}(${code.constant(wrapBigint)}(${sum}), ${n})`;
  const quotient = `${code.constant(divideDecimal)}(${sum}, ${scaleOf(args[0].type)}, ${n}, 0, ${type.scale})`;
  return `${code.constant(fitDecimal)}(${quotient}, 38)`;
}

/** Welford's method, which stays accurate for values that are large and close together. */
function spread(ofSample: boolean, isDeviation: boolean): FixedSizeAggregate {
  const real: Slot = { type: DOUBLE, initial: 0 };
  return {
    slots: () => [counter, real, real],
    code({ call, code, value, slots: [n, mean, squares], others: [otherN, otherMean, otherSquares] }) {
      const divisor = ofSample ? `(${n} - 1)` : n;
      const variance = `Math.max(0, ${squares}) / ${divisor}`;
      const convert = code.constant(converterOf(DOUBLE, call.type, { timeZone: 'UTC' }));
      return {
        add: `{ const delta = ${value} - ${mean}; ${mean} += delta / ++${n}; ${squares} += delta * (${value} - ${mean}); }`,
        retract: `{
          const delta = ${value} - ${mean};
          ${mean} = --${n} === 0 ? 0 : ${mean} - delta / ${n};
          ${squares} = ${n} <= 1 ? 0 : ${squares} - delta * (${value} - ${mean});
        }`,
        merge: `if (${otherN} > 0) {
          const delta = ${otherMean} - ${mean}, share = ${otherN} / (${n} + ${otherN});
          ${squares} += ${otherSquares} + delta * delta * ${n} * share;
          ${mean} += delta * share;
          ${n} += ${otherN};
        }`,
        result: `${divisor} <= 0 ? null : ${convert}(${isDeviation ? `Math.sqrt(${variance})` : variance})`,
      };
    },
  };
}

/** Keeps one of the values. `beats` gives the condition on which a value replaces the one held. */
function choice(beats: (site: FoldSite, value: string, held: string) => string): FixedSizeAggregate {
  return {
    slots: ({ type }) => [{ type: { ...type, nullable: true }, initial: null }],
    code(site) {
      const [[held], [other]] = [site.slots, site.others];
      const offer = (value: string, kept: string) =>
        `if (${held} === null || ${beats(site, value, held)}) ${held} = ${kept};`;
      return {
        add: offer(site.value, keepCode(site.code, site.call.type, site.value)),
        merge: `if (${other} !== null) { ${offer(other, other)} }`,
        result: held,
      };
    },
  };
}

function extreme(operator: '<' | '>'): FixedSizeAggregate {
  return choice(({ call: { type }, code }, value, held) =>
    isScalar(type) && !isString(type) && !isApproximate(type)
      ? `${value} ${operator} ${held}`
      : `${code.constant(comparatorOf(type))}(${value}, ${held}) ${operator} 0`,
  );
}

export const folds: ReadonlyMap<string, FixedSizeAggregate> = new Map([
  ['COUNT', count],
  ['SUM', total(sumOf)],
  ['AVG', total(meanOf)],
  ['VAR_POP', spread(false, false)],
  ['VAR_SAMP', spread(true, false)],
  ['STDDEV_POP', spread(false, true)],
  ['STDDEV_SAMP', spread(true, true)],
  ['MIN', extreme('<')],
  ['MAX', extreme('>')],
  ['FIRST_VALUE', choice(() => 'false')],
  ['LAST_VALUE', choice(() => 'true')],
]);
