import { expressionText } from '../../expr/analysis.ts';
import type { JoinType, Release } from '../../operators/specs.ts';
import type { Field } from '../../types/data-type.ts';
import type { Join, Relation } from '../relation.ts';
import { rowIdentity } from './identity.ts';
import { type IntervalBounds, intervalBoundsOf } from './interval-bounds.ts';
import { emitsRight, isColumnIn, type KeyPair, keyPairsOf, pairUp, type Sides } from './join-keys.ts';
import type { Input, Planner } from './planner.ts';
import { includesAll, type Stream, type Traits, uniqueKeysAfterShuffle, type WindowColumns } from './stream.ts';

type JoinRelation = Relation & Join;
type KeyedInputs = readonly [Required<Input>, Required<Input>];

const keywords: Readonly<Record<JoinType, string>> = {
  inner: 'JOIN',
  left: 'LEFT JOIN',
  right: 'RIGHT JOIN',
  full: 'FULL JOIN',
  semi: 'WHERE EXISTS',
  anti: 'WHERE NOT EXISTS',
};

export function joinText({ type, left, right, condition }: Sides, kind = ''): string {
  // As in Flink's plans, a right column that has the name of a left one gets a 0.
  const leftNames = new Set(left.fields.map((field) => field.name));
  const rightFields = right.fields.map((field) =>
    leftNames.has(field.name) ? { ...field, name: `${field.name}0` } : field,
  );
  return `${keywords[type]}${kind && ` (${kind})`} ON ${expressionText(condition, [...left.fields, ...rightFields])}`;
}

export function joinIdentity(type: JoinType, inputs: KeyedInputs): unknown {
  return [type, inputs.map((input) => rowIdentity(input.stream))];
}

/** Whether a side's columns can be emitted as NULLs, for want of a match, or not at all. */
function losesColumns(type: JoinType): [left: boolean, right: boolean] {
  return [type === 'right' || type === 'full', type !== 'inner' && type !== 'right'];
}

/** What holds for the rows of any kind of join. */
export function joinTraits({ type, left, right }: Sides, inputs: KeyedInputs, fields: readonly Field[]): Traits {
  const [losesLeft, losesRight] = losesColumns(type);
  const shift = (key: readonly number[]) => key.map((column) => column + left.fields.length);
  const [leftKey, rightKey] = inputs.map((input) => input.key);
  const isEmitted = (key: readonly number[], side: Stream) => key.every((column) => column < side.fields.length);
  const hasOneMatch = (side: Stream, key: readonly number[]) =>
    uniqueKeysAfterShuffle(side, key).some((unique) => includesAll(key, unique));
  const leftUnique = uniqueKeysAfterShuffle(left, leftKey);
  const rightUnique = uniqueKeysAfterShuffle(right, rightKey).map(shift);
  return {
    fields,
    origins: emitsRight(type) ? [...left.origins, ...right.origins] : left.origins,
    uniqueKeys: [
      ...(!losesLeft && (!emitsRight(type) || hasOneMatch(right, rightKey)) ? leftUnique : []),
      ...(!losesRight && hasOneMatch(left, leftKey) ? rightUnique : []),
      ...(type === 'inner' ? leftUnique.flatMap((a) => rightUnique.map((b) => [...a, ...b])) : []),
    ],
    partitionedBy: [
      ...(!losesLeft && isEmitted(leftKey, left) ? [leftKey] : []),
      ...(!losesRight && isEmitted(rightKey, right) ? [shift(rightKey)] : []),
    ],
  };
}

export function planJoin(planner: Planner, relation: JoinRelation): Stream {
  const { type, condition } = relation;
  const sides = { type, condition, left: planner.streamOf(relation.left), right: planner.streamOf(relation.right) };
  const { left, right } = sides;
  const pairs = keyPairsOf(condition, left.fields.length);
  if (planner.isBatch) {
    if (type === 'inner') return addRegularJoin(planner, relation, sides, pairs);
    const { pairing, inputs } = pairUp(planner, sides, pairs);
    const spec = { kind: 'final-join', ...pairing, releases: [{ kind: 'end' }, { kind: 'end' }] } as const;
    const step = { spec, label: joinText(sides), inputs, identity: joinIdentity(type, inputs) };
    return planner.addKeyed(step, joinTraits(sides, inputs, relation.fields));
  }
  const windowJoin = planWindowJoin(planner, relation, sides, pairs);
  if (windowJoin) return windowJoin;
  const bounds = emitsRight(type) && !left.updatedBy && !right.updatedBy ? intervalBoundsOf(sides) : undefined;
  if (!bounds) return addRegularJoin(planner, relation, sides, pairs);
  const keys = pairs.filter((pair) => !bounds.conjuncts.includes(pair.conjunct));
  return addIntervalJoin(planner, relation, sides, { pairs: keys, bounds });
}

function addRegularJoin(planner: Planner, relation: JoinRelation, sides: Sides, pairs: readonly KeyPair[]): Stream {
  const { type, left, right } = sides;
  const { pairing, inputs } = pairUp(planner, sides, pairs);
  const clause = {
    name: emitsRight(type) ? `the ${keywords[type]}` : 'the subquery',
    at: relation.at,
    instead:
      'Bound it in time: compare the time attributes of both sides with BETWEEN, or join on window_start and window_end.',
  };
  const takesBack = type !== 'inner' && type !== 'semi';
  return planner.addKeyed(
    {
      spec: { kind: 'join', ...pairing },
      label: joinText(sides),
      inputs,
      identity: joinIdentity(type, inputs),
      grows: { clause, keeps: 'every row of both sides' },
    },
    {
      ...joinTraits(sides, inputs, relation.fields),
      updatedBy: left.updatedBy ?? right.updatedBy ?? (takesBack ? clause : undefined),
      unorderedBy: clause,
    },
  );
}

function planWindowJoin(
  planner: Planner,
  relation: JoinRelation,
  sides: Sides,
  pairs: readonly KeyPair[],
): Stream | undefined {
  const [left, right] = [sides.left.window, sides.right.window];
  if (!left || !right || left.zoned !== right.zoned) return undefined;
  const start = pairs.find((pair) => isColumnIn(pair.left, left.starts) && isColumnIn(pair.right, right.starts));
  const end = pairs.find((pair) => isColumnIn(pair.left, left.ends) && isColumnIn(pair.right, right.ends));
  if (!start || !end) return undefined;

  // The start is compared row by row, which keeps the key short.
  const keys = pairs.filter((pair) => pair !== start);
  const { pairing, inputs } = pairUp(planner, sides, keys);
  const releaseOf = ({ key }: Required<Input>): Release => ({
    kind: 'window',
    endColumn: key[keys.indexOf(end)],
    zoned: left.zoned,
  });
  const [losesLeft, losesRight] = losesColumns(sides.type);
  const bounds = (name: 'starts' | 'ends') => [
    ...(losesLeft ? [] : left[name]),
    ...(losesRight ? [] : right[name].map((column) => column + sides.left.fields.length)),
  ];
  const needsStart = left.needsStart || right.needsStart;
  const window: WindowColumns = { starts: bounds('starts'), ends: bounds('ends'), zoned: left.zoned, needsStart };
  return planner.addKeyed(
    {
      spec: { kind: 'final-join', ...pairing, releases: [releaseOf(inputs[0]), releaseOf(inputs[1])] },
      label: joinText(sides, 'per window'),
      inputs,
      identity: joinIdentity(sides.type, inputs),
    },
    { ...joinTraits(sides, inputs, relation.fields), window },
  );
}

function addIntervalJoin(
  planner: Planner,
  relation: JoinRelation,
  sides: Sides,
  { pairs, bounds }: { pairs: readonly KeyPair[]; bounds: IntervalBounds },
): Stream {
  const { times, lowerMs, upperMs, conjuncts } = bounds;
  const { pairing, inputs } = pairUp(planner, sides, pairs, conjuncts);
  const timeOrigins = [sides.left.origins[times[0].column], sides.right.origins[times[1].column]];
  const { unorderedBy } = sides.left.unorderedBy ? sides.left : sides.right;
  return planner.addKeyed(
    {
      spec: { kind: 'interval-join', ...pairing, times, lowerMs, upperMs },
      label: joinText(sides, 'interval'),
      inputs,
      identity: [joinIdentity(sides.type, inputs), timeOrigins, lowerMs, upperMs],
    },
    { ...joinTraits(sides, inputs, relation.fields), unorderedBy },
  );
}
