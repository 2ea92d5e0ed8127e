import { comparatorOf } from '../../types/compare.ts';
import type { Value } from '../../types/value.ts';
import type { CodeBuilder } from '../codegen.ts';
import type { AggregateCall, Environment } from '../expression.ts';
import { keyCode } from '../key.ts';
import { collectorOf } from './collected.ts';
import { holdingOf } from './layout.ts';

/** One call's part in each generated function. */
export interface CallCode {
  readonly initials: readonly string[];
  readonly check?: string;
  /** Set for the user's code. Then `add`, `retract` and `merge` are expressions, which give a way to undo them. */
  readonly mayThrow?: boolean;
  readonly add: string;
  readonly retract: string;
  readonly merge: string;
  readonly result: string;
  /** The body of `include`. */
  readonly include?: string;
}

export interface CallSite {
  readonly call: AggregateCall;
  readonly code: CodeBuilder;
  readonly env: Environment;
  readonly firstSlot: number;
  /** The code for a slot of the accumulator. */
  readonly own: (slot: number) => string;
  /** The variables that hold the arguments, and whether the row passes the filter. */
  readonly args: readonly string[];
  readonly passes: string;
}

function collectedCode({ call, code, env, firstSlot, own, args, passes }: CallSite, retracts: boolean): CallCode {
  const collector = collectorOf(call, env, retracts);
  const name = code.constant(collector);
  const counts = collector.keepsNulls ? passes : `${passes} && ${args[0]} !== null`;
  const step = (method: string) =>
    `(${counts} ? ${name}.${method}(${own(firstSlot)}, [${args.join(', ')}]) : undefined)`;
  const end = collector.mayThrow ? '' : ';';
  return {
    mayThrow: collector.mayThrow,
    initials: [`${name}.create()`],
    check: collector.check && `${step('check')};`,
    add: step('add') + end,
    retract: step('retract') + end,
    merge: `${name}.merge(${own(firstSlot)}, other[${firstSlot}])${end}`,
    result: `${name}.result(${own(firstSlot)})`,
  };
}

export function callCode(site: CallSite, retracts: boolean, valueCountsName: () => string): CallCode {
  const { call, code, firstSlot, own, args, passes } = site;
  const { fold, valueCounts: valueCountsKind } = holdingOf(call, retracts);
  if (!fold) return collectedCode(site, retracts);

  const layout = fold.slots(call);
  const slots = layout.map((_, index) => own(firstSlot + index));
  const others = layout.map((_, index) => `other[${firstSlot + index}]`);
  const [value] = args;
  const { add, retract = '', merge, result } = fold.code({ call, code, slots, others, value });
  const counts = args.length === 0 ? passes : `${passes} && ${value} !== null`;
  const common = { initials: layout.map((slot) => String(slot.initial)), merge, result };
  if (!valueCountsKind)
    return { ...common, add: `if (${counts}) { ${add} }`, retract: `if (${counts}) { ${retract} }` };

  // Only COUNT takes values that are not their own key, and it does not look at them.
  const entry = keyCode(code, [call.args[0].type], [value]);
  const valueCounts = valueCountsName();
  const include = fold.code({ call, code, slots, others, value: 'value' }).add;
  const compare = comparatorOf(call.type);
  const order = code.constant(call.name === 'MIN' ? (a: Value, b: Value) => compare(b, a) : compare);
  const findNext = `if (${value} === ${slots[0]} || Number.isNaN(${value})) {
    ${slots[0]} = null;
    for (const value of ${valueCounts}.contenders(key, ${order})) { ${include} }
  }`;
  return {
    ...common,
    add: `if (${counts} && ${valueCounts}.add(key, ${entry})) { ${add} }`,
    retract: `if (${counts} && ${valueCounts}.remove(key, ${entry})) { ${valueCountsKind === 'extreme' ? findNext : retract} }`,
    include,
  };
}
