import { conjunctsOf } from '../../expr/analysis.ts';
import type { Expression } from '../../expr/expression.ts';
import type { TimeColumn } from '../../operators/specs.ts';
import type { Sides } from './join-keys.ts';
import { timeColumnOf } from './stream.ts';

/** The left time less the right is within the bounds, both included. */
export interface IntervalBounds {
  readonly times: readonly [TimeColumn, TimeColumn];
  readonly lowerMs: number;
  readonly upperMs: number;
  /** The parts of the condition that say so. */
  readonly conjuncts: readonly Expression[];
}

interface ShiftedColumn {
  readonly index: number;
  readonly shiftMs: number;
}

const unitsMs = new Map([
  ['SECOND', 1000],
  ['MINUTE', 60_000],
  ['HOUR', 3_600_000],
  ['DAY', 86_400_000],
  ['WEEK', 604_800_000],
]);

function numberIn(expression: Expression): number {
  return expression.kind === 'literal' && typeof expression.value === 'number' ? expression.value : Number.NaN;
}

/** Reads a column plus or minus a fixed length of time. */
function shiftedColumn(expression: Expression): ShiftedColumn | undefined {
  if (expression.kind === 'column') return { index: expression.index, shiftMs: 0 };
  if (expression.kind !== 'call') return undefined;
  const shifted = (inner: Expression, byMs: number) => {
    const found = Number.isNaN(byMs) ? undefined : shiftedColumn(inner);
    return found && { index: found.index, shiftMs: found.shiftMs + byMs };
  };
  const { name, args, type } = expression;
  const [first, second, third] = args;
  if (name === 'CAST' && type.kind === first.type.kind && 'precision' in type && type.precision >= 3)
    return shifted(first, 0);
  if (name === '+' && first.type.kind === 'INTERVAL_MILLIS') return shifted(second, numberIn(first));
  if (name === '+' && second?.type.kind === 'INTERVAL_MILLIS') return shifted(first, numberIn(second));
  if (name === '-' && second?.type.kind === 'INTERVAL_MILLIS') return shifted(first, -numberIn(second));
  if (name !== 'TIMESTAMPADD' || first.kind !== 'literal') return undefined;
  return shifted(third, numberIn(second) * (unitsMs.get(String(first.value)) ?? Number.NaN));
}

/** Undefined unless the condition bounds the distance between a time attribute of each side, in both directions. */
export function intervalBoundsOf({ left, right, condition }: Sides): IntervalBounds | undefined {
  const leftWidth = left.fields.length;
  const found = new Map<string, IntervalBounds>();
  for (const conjunct of conjunctsOf(condition)) {
    if (conjunct.kind !== 'call' || !['<', '<=', '=', '>=', '>'].includes(conjunct.name)) continue;
    const [a, b] = conjunct.args.map(shiftedColumn);
    if (!a || !b || a.index < leftWidth === b.index < leftWidth) continue;
    const [ofLeft, ofRight] = a.index < leftWidth ? [a, b] : [b, a];
    const leftTime = timeColumnOf(left, ofLeft.index);
    const rightTime = timeColumnOf(right, ofRight.index - leftWidth);
    if (!leftTime || leftTime.domain !== rightTime?.domain) continue;

    const distanceMs = ofRight.shiftMs - ofLeft.shiftMs;
    const margin = conjunct.name.endsWith('=') ? 0 : 1;
    const isUpper = conjunct.name.startsWith(ofLeft === a ? '<' : '>');
    const isLower = conjunct.name.startsWith(ofLeft === a ? '>' : '<');
    const columns = `${ofLeft.index} ${ofRight.index}`;
    const { lowerMs = -Infinity, upperMs = Infinity, conjuncts = [] } = found.get(columns) ?? {};
    found.set(columns, {
      times: [leftTime, rightTime],
      lowerMs: isUpper ? lowerMs : Math.max(lowerMs, distanceMs + margin),
      upperMs: isLower ? upperMs : Math.min(upperMs, distanceMs - margin),
      conjuncts: [...conjuncts, conjunct],
    });
  }
  return [...found.values()].find(({ lowerMs, upperMs }) => Number.isFinite(lowerMs) && Number.isFinite(upperMs));
}
