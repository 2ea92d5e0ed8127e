import { sourceOf } from '../../connectors/registry.ts';
import { conjunctsOf } from '../../expr/analysis.ts';
import { castTo } from '../../expr/cast.ts';
import { columnsOf, type Expression } from '../../expr/expression.ts';
import type { CalcSpec, TimeColumn } from '../../operators/specs.ts';
import { FreshetError } from '../../support/errors.ts';
import { bareTypeName } from '../../types/text.ts';
import type { Relation, Scan, TemporalJoin } from '../relation.ts';
import { fingerprint } from './identity.ts';
import { isColumnIn, keyPairsOf, pairUp } from './join-keys.ts';
import { joinIdentity, joinText, joinTraits } from './joins.ts';
import { listText } from './labels.ts';
import type { Planner } from './planner.ts';
import { allColumns } from './stateless.ts';
import {
  copiesOf,
  indexesOf,
  namesOf,
  requireInsertOnly,
  requireTimeColumn,
  type Stream,
  timeColumnOf,
  typesOf,
  uniqueKeysAfterShuffle,
} from './stream.ts';

type TemporalRelation = Relation & TemporalJoin;

const clauseName = 'FOR SYSTEM_TIME AS OF';

export function planTemporalJoin(planner: Planner, relation: TemporalRelation): Stream {
  const left = planner.streamOf(relation.left);
  const time = requireTimeColumn(left, relation.timeColumn, { name: clauseName, at: relation.at });
  if (time.domain === 'processing') return planLookupJoin(planner, relation, left);
  if (planner.isBatch) {
    throw new FreshetError(`${clauseName} an event time needs watermarks, which batch mode does not have.`, {
      at: relation.at,
      hint: "SET 'execution.runtime-mode' = 'streaming'.",
    });
  }
  return planVersionedJoin(planner, relation, left, time);
}

function planVersionedJoin(planner: Planner, relation: TemporalRelation, left: Stream, time: TimeColumn): Stream {
  const { type, condition, at } = relation;
  const right = planner.streamOf(relation.right);
  const versionTime = indexesOf(right.fields)
    .map((column) => timeColumnOf(right, column))
    .find((candidate) => candidate?.domain === 'event');
  if (!versionTime || !right.uniqueKeys?.length) {
    throw new FreshetError(
      `The table before ${clauseName} has no ${versionTime ? 'primary key' : 'event time'}, so it has no versions.`,
      {
        at,
        hint: 'Give it a PRIMARY KEY and a WATERMARK, or join a view that keeps the latest row of each key with ROW_NUMBER.',
      },
    );
  }
  if (versionTime.type.kind !== time.type.kind) {
    throw new FreshetError(`${clauseName} compares a ${time.type.kind} with versions by ${versionTime.type.kind}.`, {
      at,
      hint: 'Give the event times of both tables the same type.',
    });
  }

  const leftTtl = relation.stateTtls?.[0];
  if (leftTtl) {
    throw new FreshetError(
      `STATE_TTL cannot apply to the rows before a join ${clauseName}, which the watermark frees.`,
      {
        at: leftTtl.at,
        hint: 'Name only the versioned table in the hint.',
      },
    );
  }

  const pairs = keyPairsOf(condition, left.fields.length);
  // A key that was cast to be compared is still unique.
  const pairOf = (column: number) =>
    pairs.find(({ right: side }) =>
      isColumnIn(side.kind === 'call' && ['CAST', 'LENIENT_CAST'].includes(side.name) ? side.args[0] : side, [column]),
    );
  const primaryKey = right.uniqueKeys.find((key) => key.every(pairOf));
  if (!primaryKey) {
    const names = namesOf(right, right.uniqueKeys[0]);
    throw new FreshetError(`A join ${clauseName} must match the versioned table's primary key (${names}).`, {
      at,
      hint: `Add an equality on ${names} to the ON clause.`,
    });
  }
  const sides = { type, left, right, condition };
  const { pairing, inputs } = pairUp(
    planner,
    sides,
    primaryKey.flatMap((column) => pairOf(column) ?? []),
  );
  return planner.addKeyed(
    {
      spec: { kind: 'temporal-join', ...pairing, times: [time, versionTime] },
      label: joinText(sides, `as of ${left.fields[time.column].name}`),
      inputs,
      identity: [joinIdentity(type, inputs), left.origins[time.column]],
      grows: { clause: { name: `the join ${clauseName}`, at }, keeps: 'the latest version of each key' },
    },
    {
      ...joinTraits(sides, inputs, relation.fields),
      uniqueKeys: uniqueKeysAfterShuffle(left, inputs[0].key),
      updatedBy: left.updatedBy,
    },
  );
}

/** A scan, with the stateless steps above it in the order in which they run. */
function lookupSide(relation: Relation): { scan: Scan; steps: CalcSpec[] } | undefined {
  if (relation.kind === 'scan') {
    const { projections } = relation;
    return { scan: relation, steps: projections ? [{ kind: 'calc', projections }] : [] };
  }
  if (relation.kind !== 'project' && relation.kind !== 'filter') return undefined;
  const below = lookupSide(relation.input);
  const step: CalcSpec =
    relation.kind === 'project'
      ? { kind: 'calc', projections: relation.projections }
      : { kind: 'calc', projections: allColumns(relation.fields), condition: relation.condition };
  return below && { scan: below.scan, steps: [...below.steps, step] };
}

/** The table's field that a column of the side is a plain copy of. */
function storedFieldOf({ scan, steps }: { scan: Scan; steps: CalcSpec[] }, column: number): number | undefined {
  let index: number | undefined = column;
  for (const step of steps.toReversed()) index = index === undefined ? undefined : copiesOf(step.projections)[index];
  const read = index === undefined ? undefined : scan.columns[index];
  return read?.kind === 'physical' && read.path.length === 1 ? read.path[0] : undefined;
}

function planLookupJoin(planner: Planner, relation: TemporalRelation, left: Stream): Stream {
  const { type, condition, fields, at } = relation;
  const side = lookupSide(relation.right);
  if (!side || !sourceOf(side.scan.table).lookup) {
    const table = side?.scan.table;
    const what = table
      ? `the connector '${(table.standsIn ?? table.options).connector}' of ${table.name}`
      : 'this view';
    throw new FreshetError(`${clauseName} a processing time looks rows up by key, which ${what} cannot do.`, {
      at,
      hint: `Leave out ${clauseName} for a regular join, or join as of an event time with a versioned table.`,
    });
  }
  const { table, columns } = side.scan;
  const leftWidth = left.fields.length;
  const isOfLeft = (expression: Expression) => [...columnsOf(expression)].every((index) => index < leftWidth);
  const fieldOf = (expression: Expression | undefined) =>
    expression?.kind === 'column' ? storedFieldOf(side, expression.index - leftWidth) : undefined;
  const keys = new Map<number, Expression>();
  let hint = `Add an equality between a stored column of ${table.name} and the other side to the ON clause.`;
  for (const conjunct of conjunctsOf(condition)) {
    if (conjunct.kind !== 'call' || conjunct.name !== '=') continue;
    const value = conjunct.args.find(isOfLeft);
    const wanted = conjunct.args.find((arg) => !isOfLeft(arg));
    if (!value) continue;
    const field = fieldOf(wanted);
    if (field !== undefined) keys.set(field, castTo(value, { ...table.fields[field].type, nullable: true }, 'try'));
    const castField = wanted?.kind === 'call' && wanted.name === 'CAST' ? fieldOf(wanted.args[0]) : undefined;
    if (castField === undefined) continue;
    const { name, type: stored } = table.fields[castField];
    hint = `Its column ${name} is compared with another type. Cast the other side to ${bareTypeName(stored)}.`;
  }
  if (keys.size === 0) throw new FreshetError(`A lookup in ${table.name} needs a key.`, { at, hint });
  const right = { ...left, fields: relation.right.fields };
  return planner.add(
    {
      spec: {
        kind: 'lookup-join',
        type,
        left: { types: typesOf(left), strictKeys: [], retracts: left.updatedBy !== undefined },
        right: { types: typesOf(right), strictKeys: [], retracts: false },
        condition,
        output: indexesOf(fields),
        target: { table, columns, keyFields: [...keys.keys()] },
        keys: [...keys.values()],
        steps: side.steps,
      },
      label: joinText({ type, left, right, condition }, `lookup in ${table.name}`),
      inputs: [{ stream: left }],
    },
    {
      ...left,
      fields,
      origins: [...left.origins, ...right.fields.map((field) => fingerprint(table.name, field.name))],
      uniqueKeys: [],
    },
  );
}

export function planLookup(planner: Planner, relation: Extract<Relation, { kind: 'lookup' }>): Stream {
  const { name, target, keys, projections, outer, fields, at } = relation;
  const left = planner.streamOf(relation.input);
  // An answer may differ when it is asked for again, so a retraction might not take back the row that was emitted.
  requireInsertOnly(left, { name, at });
  const added = fields.slice(left.fields.length);
  const spec = {
    kind: 'lookup-join',
    type: outer ? 'left' : 'inner',
    left: { types: typesOf(left), strictKeys: [], retracts: false },
    right: { types: typesOf({ fields: added }), strictKeys: [], retracts: false },
    output: indexesOf(fields),
    target,
    keys,
    steps: projections ? [{ kind: 'calc', projections } as const] : [],
  } as const;
  const label = `${name}(${target.table.name}, ${listText(keys, left.fields)})`;
  const origins = [...left.origins, ...added.map((field) => fingerprint(target.table.name, field.name))];
  return planner.add({ spec, label, inputs: [{ stream: left }] }, { ...left, fields, origins, uniqueKeys: [] });
}
