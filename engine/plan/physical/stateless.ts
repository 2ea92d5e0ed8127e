import { expressionText } from '../../expr/analysis.ts';
import { column, type Expression, isAwaited } from '../../expr/expression.ts';
import type { CalcSpec } from '../../operators/specs.ts';
import type { Field } from '../../types/data-type.ts';
import { isInteger, isString, lengthOf, precisionOf, sameShape } from '../../types/kinds.ts';
import type { Relation } from '../relation.ts';
import { fingerprint, originOf } from './identity.ts';
import { calcText, listText } from './labels.ts';
import type { Planner } from './planner.ts';
import { copiesOf, indexesOf, type Stream, throughCopies, type WindowColumns } from './stream.ts';

type RelationOf<Kind> = Extract<Relation, { kind: Kind }>;

export function allColumns(fields: readonly Field[]): Expression[] {
  return fields.map((field, index) => column(index, field.type));
}

/** Takes off the checks and casts that leave different values different. */
function withoutLosslessCalls(expression: Expression): Expression {
  if (expression.kind !== 'call' || expression.args.length === 0) return expression;
  const [inner] = expression.args;
  const [from, to] = [inner.type, expression.type];
  const widens =
    (isInteger(from) && isInteger(to) && precisionOf(to) >= precisionOf(from)) ||
    (to.kind === 'VARCHAR' && isString(from) && lengthOf(to) >= lengthOf(from));
  const isLossless = expression.name === '$ASSERT' || (expression.name === 'CAST' && (widens || sameShape(from, to)));
  return isLossless ? withoutLosslessCalls(inner) : expression;
}

export function addCalc(
  planner: Planner,
  input: Stream,
  calc: Omit<CalcSpec, 'kind'>,
  fields: readonly Field[],
): Stream {
  const waits = calc.projections.some(isAwaited);
  if (waits && calc.condition) {
    const filtering = { condition: calc.condition, projections: allColumns(input.fields) };
    return addCalc(
      planner,
      addCalc(planner, input, filtering, input.fields),
      { projections: calc.projections },
      fields,
    );
  }
  const spec = { kind: waits ? 'async-calc' : 'calc', ...calc } as const;
  const origins = spec.projections.map((projection) => originOf(projection, input.origins));
  const { uniqueKeys } = throughCopies(input, copiesOf(spec.projections.map(withoutLosslessCalls)));
  return planner.add(
    { spec, label: calcText({ ...spec, kind: 'calc' }, input.fields), inputs: [{ stream: input }], identity: origins },
    { ...input, ...throughCopies(input, copiesOf(spec.projections)), uniqueKeys, fields, origins },
  );
}

export function addSelection(
  planner: Planner,
  input: Stream,
  columns: readonly number[],
  fields?: readonly Field[],
): Stream {
  const projections = columns.map((index) => column(index, input.fields[index].type));
  return addCalc(planner, input, { projections }, fields ?? columns.map((index) => input.fields[index]));
}

/** For each column of an expansion, the input column that it copies in every list. */
export function commonCopies(lists: readonly (readonly Expression[])[]): (number | undefined)[] {
  const [first, ...others] = lists.map(copiesOf);
  return first.map((copy, index) => (others.every((other) => other[index] === copy) ? copy : undefined));
}

export function planExpand(planner: Planner, { input: relation, projections, fields }: RelationOf<'expand'>): Stream {
  const input = planner.streamOf(relation);
  const copies = commonCopies(projections);
  const origins = copies.map((copy, index) =>
    copy === undefined
      ? fingerprint(projections.map((list) => originOf(list[index], input.origins)))
      : input.origins[copy],
  );
  const label = `GROUPING SETS ${projections.map((list) => `(${listText(list, input.fields)})`).join(', ')}`;
  return planner.add(
    { spec: { kind: 'expand', projections }, label, inputs: [{ stream: input }] },
    { ...input, ...throughCopies(input, copies), uniqueKeys: [], fields, origins },
  );
}

export function planUnnest(planner: Planner, relation: RelationOf<'unnest'>): Stream {
  const { collection, ordinality, outer, condition, fields } = relation;
  const input = planner.streamOf(relation.input);
  const added = fields.slice(input.fields.length);
  const source = originOf(collection, input.origins);
  const elementWidth = added.length - (ordinality ? 1 : 0);
  return planner.add(
    {
      spec: { kind: 'unnest', collection, elementWidth, ordinality, outer, condition },
      label: `${outer ? 'LEFT' : 'CROSS'} JOIN UNNEST(${expressionText(collection, input.fields)})`,
      inputs: [{ stream: input }],
    },
    {
      ...input,
      uniqueKeys: [],
      fields,
      origins: [...input.origins, ...indexesOf(added).map((i) => fingerprint(source, i))],
    },
  );
}

export function planReplicate(planner: Planner, { input: relation, times, fields }: RelationOf<'replicate'>): Stream {
  const input = planner.streamOf(relation);
  const label = `Repeat each row ${expressionText(times, input.fields)} times`;
  return planner.add(
    { spec: { kind: 'replicate', times }, label, inputs: [{ stream: input }] },
    { ...input, uniqueKeys: [], fields },
  );
}

export function planUnion(planner: Planner, relation: RelationOf<'union'>): Stream {
  const inputs = relation.inputs.map((input) => planner.streamOf(input));
  return planner.add(
    { spec: { kind: 'union' }, label: 'UNION ALL', inputs: inputs.map((stream) => ({ stream })) },
    {
      fields: relation.fields,
      origins: relation.fields.map((_, index) => fingerprint(inputs.map((input) => input.origins[index]))),
      updatedBy: inputs.find((input) => input.updatedBy)?.updatedBy,
      unorderedBy: inputs.find((input) => input.unorderedBy)?.unorderedBy,
      window: commonWindow(inputs),
    },
  );
}

function commonWindow([first, ...others]: readonly Stream[]): WindowColumns | undefined {
  const { window } = first;
  const layout = (columns: WindowColumns | undefined) => fingerprint(columns?.starts, columns?.ends, columns?.zoned);
  if (!window || others.some((other) => layout(other.window) !== layout(window))) return undefined;
  // The inputs' windows may differ in size.
  return { ...window, needsStart: true };
}
