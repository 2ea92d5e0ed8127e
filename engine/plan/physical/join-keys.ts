import { andAll, conjunctsOf, isDeterministic } from '../../expr/analysis.ts';
import { castTo, commonType } from '../../expr/cast.ts';
import { column, columnsOf, type Expression, substitute } from '../../expr/expression.ts';
import type { JoinType, Pairing } from '../../operators/specs.ts';
import { fingerprint, storedForm } from './identity.ts';
import type { Input, Planner } from './planner.ts';
import { addCalc, allColumns } from './stateless.ts';
import { indexesOf, type Stream, typesOf } from './stream.ts';

/** Two expressions that must be equal, each over its own side's row. */
export interface KeyPair {
  readonly left: Expression;
  readonly right: Expression;
  readonly nullsMatch: boolean;
  /** The part of the condition that says so. */
  readonly conjunct: Expression;
}

export interface Sides {
  readonly type: JoinType;
  readonly left: Stream;
  readonly right: Stream;
  readonly condition: Expression;
}

/** The equalities between the sides, with both of a pair cast to one type where they are held differently. */
export function keyPairsOf(condition: Expression, leftWidth: number): KeyPair[] {
  const isLeft = (side: Expression) => readsOnly(side, (index) => index < leftWidth);
  const isRight = (side: Expression) => readsOnly(side, (index) => index >= leftWidth);
  const pairs: KeyPair[] = [];
  for (const conjunct of conjunctsOf(condition)) {
    if (conjunct.kind !== 'call' || !['=', 'IS NOT DISTINCT FROM'].includes(conjunct.name)) continue;
    let left = conjunct.args.find(isLeft);
    let right = conjunct.args.find(isRight);
    if (!left || !right || !isDeterministic(conjunct)) continue;
    if (fingerprint(storedForm(left.type)) !== fingerprint(storedForm(right.type))) {
      const type = commonType([left.type, right.type]);
      if (!type) continue;
      [left, right] = [castTo(left, type, 'explicit'), castTo(right, type, 'explicit')];
    }
    right = substitute(right, (index, type) => column(index - leftWidth, type));
    pairs.push({ left, right, nullsMatch: conjunct.name !== '=', conjunct });
  }
  return pairs;
}

function readsOnly(expression: Expression, isAllowed: (index: number) => boolean): boolean {
  const columns = [...columnsOf(expression)];
  return columns.length > 0 && columns.every(isAllowed);
}

export function isColumnIn(expression: Expression, columns: readonly number[] | undefined): boolean {
  return expression.kind === 'column' && columns !== undefined && columns.includes(expression.index);
}

/** Keys that are expressions are computed into columns after the side's own. */
function keyedBy(planner: Planner, stream: Stream, keys: readonly Expression[]): Required<Input> {
  const computed = keys.filter((key) => key.kind !== 'column');
  const key = keys.map((each) => (each.kind === 'column' ? each.index : stream.fields.length + computed.indexOf(each)));
  if (computed.length === 0) return { stream, key };
  const fields = [...stream.fields, ...computed.map(({ type }, index) => ({ name: `$key${index}`, type }))];
  return {
    stream: addCalc(planner, stream, { projections: [...allColumns(stream.fields), ...computed] }, fields),
    key,
  };
}

/** Keys both sides by the pairs. What else the condition says, but for the `settled` conjuncts, is left to check. */
export function pairUp(
  planner: Planner,
  sides: Sides,
  pairs: readonly KeyPair[],
  settled: readonly Expression[] = [],
): { pairing: Pairing; inputs: [Required<Input>, Required<Input>] } {
  const left = keyedBy(
    planner,
    sides.left,
    pairs.map((pair) => pair.left),
  );
  const right = keyedBy(
    planner,
    sides.right,
    pairs.map((pair) => pair.right),
  );
  const leftWidth = sides.left.fields.length;
  const moved = (index: number) => (index < leftWidth ? index : index - leftWidth + left.stream.fields.length);
  const remaining = conjunctsOf(sides.condition)
    .filter((conjunct) => !settled.includes(conjunct) && !pairs.some((pair) => pair.conjunct === conjunct))
    .filter((conjunct) => conjunct.kind !== 'literal' || conjunct.value !== true)
    .map((conjunct) => substitute(conjunct, (index, type) => column(moved(index), type)));
  const describe = ({ stream, key }: Required<Input>) => ({
    types: typesOf(stream),
    strictKeys: key.filter((_, index) => !pairs[index].nullsMatch),
    retracts: stream.updatedBy !== undefined,
  });
  const emitted = emitsRight(sides.type) ? [...sides.left.fields, ...sides.right.fields] : sides.left.fields;
  return {
    pairing: {
      type: sides.type,
      left: describe(left),
      right: describe(right),
      condition: remaining.length > 0 ? andAll(remaining) : undefined,
      output: indexesOf(emitted).map(moved),
    },
    inputs: [left, right],
  };
}

export function emitsRight(type: JoinType): boolean {
  return type !== 'semi' && type !== 'anti';
}
