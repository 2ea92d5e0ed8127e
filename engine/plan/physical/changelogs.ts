import { FreshetError } from '../../support/errors.ts';
import { columnIndexes } from '../../types/table.ts';
import { inputsOf, keepsState } from '../logical/inspect.ts';
import type { ChangelogConversion, ConflictClause, Output, Relation, Scan } from '../relation.ts';
import { fingerprint, rowIdentity } from './identity.ts';
import type { Planner } from './planner.ts';
import { includesAll, requireInsertOnly, type Stream, typesOf } from './stream.ts';

type SinkOutput = Output & { readonly kind: 'sink' };

/** Deployed, a row can overtake the retraction of its rival by more than one watermark. */
const conflictGraceMs = 60_000;

export function planConversion(planner: Planner, relation: Relation & ChangelogConversion): Stream {
  const { spec, fields, at } = relation;
  const stream = planner.streamOf(relation.input);
  const inputs = [{ stream }];
  if (spec.kind === 'to-changelog') {
    const origins = [fingerprint(spec.kind, spec.codes), ...stream.origins];
    return planner.add({ spec, label: 'TO_CHANGELOG', inputs }, { fields, origins });
  }
  const clause = { name: 'FROM_CHANGELOG', at };
  requireInsertOnly(stream, clause);
  if (planner.isBatch) {
    throw new FreshetError('FROM_CHANGELOG cannot run in batch mode, because it gives updates and deletes.', {
      at,
      hint: "SET 'execution.runtime-mode' = 'streaming'.",
    });
  }
  const origins = stream.origins.toSpliced(spec.opColumn, 1);
  return planner.add({ spec, label: clause.name, inputs }, { fields, origins, updatedBy: clause });
}

/** Whether the planner must reckon with several rows for one primary key. */
export function mayConflict(planner: Planner, stream: Stream, key: readonly number[]): boolean {
  const choice = planner.options.choice('table.exec.sink.upsert-materialize', ['AUTO', 'NONE', 'FORCE']) ?? 'AUTO';
  return choice === 'FORCE' || (choice === 'AUTO' && !stream.uniqueKeys?.some((unique) => includesAll(key, unique)));
}

/** A table that is looked up holds no watermark back, and a program's steps may make their own. */
function scanWithoutWatermark(root: Relation): (Relation & Scan) | undefined {
  const reached = new Set([root]);
  for (const relation of reached) {
    if (relation.kind === 'scan' && !relation.watermark) return relation;
    if (relation.kind === 'temporal-join' && !keepsState(relation)) reached.add(relation.left);
    else if (relation.kind !== 'user') for (const input of inputsOf(relation)) reached.add(input);
  }
  return undefined;
}

/** Leaves one row for each primary key, as the clause says. */
export function resolveConflicts(
  planner: Planner,
  stream: Stream,
  { table, input }: SinkOutput,
  { action, at }: ConflictClause,
): Stream {
  const key = columnIndexes(table, table.primaryKey);
  if (key.length === 0) planner.warnings.add(`ON CONFLICT has no effect, because ${table.name} has no primary key.`);
  if (key.length === 0 || !mayConflict(planner, stream, key)) return stream;
  const retracts = stream.updatedBy !== undefined;
  const untimed = action === 'ERROR' && retracts && !stream.bounded && scanWithoutWatermark(input);
  if (untimed) {
    throw new FreshetError(`ON CONFLICT DO ERROR needs watermarks, and the table ${untimed.table.name} has none.`, {
      at,
      hint: 'Add a WATERMARK to that table, or write DO NOTHING or DO DEDUPLICATE.',
    });
  }
  const clause = { name: `ON CONFLICT DO ${action}`, at };
  const graceMs = planner.distributed ? conflictGraceMs : 0;
  const subject = { table: table.name, keyNames: table.primaryKey, at };
  return planner.addKeyed(
    {
      spec: { kind: 'conflict', action, types: typesOf(stream), retracts, graceMs, ...subject },
      label: `${clause.name} by ${table.primaryKey.join(', ')}`,
      inputs: [{ stream, key }],
      // A job that DO ERROR has stopped goes on with DO NOTHING.
      identity: [planner.target, rowIdentity(stream), action === 'DEDUPLICATE'],
      grows: { clause, keeps: retracts ? 'every live row' : 'a row for each key' },
    },
    {
      ...stream,
      updatedBy: stream.updatedBy ?? (action === 'DEDUPLICATE' ? clause : undefined),
      uniqueKeys: [key],
      partitionedBy: [key],
    },
  );
}
