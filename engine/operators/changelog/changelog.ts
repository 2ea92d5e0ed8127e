import { compileEquality } from '../../expr/compile.ts';
import { compileKeep } from '../../expr/keep.ts';
import { isRetraction, kindAt, RowKind } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import type { Operator, OperatorContext } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import type { ChangelogSpec } from '../specs.ts';

/** Turns upserts, or changes that may repeat, into full retractions. It stores each key's row until it is deleted. */
export function normalizer({ types }: ChangelogSpec, context: OperatorContext): Operator {
  const latest = context.state.value<Row>('latest');
  const keep = compileKeep(types);
  const isEqual = compileEquality(types);
  return {
    onBatch(_input, batch, keys) {
      const { output } = context;
      for (const [i, row] of batch.rows.entries()) {
        const before = latest.get(keys[i]);
        if (isRetraction(kindAt(batch, i))) {
          if (before === undefined) continue;
          latest.delete(keys[i]);
          output.add(RowKind.delete, before);
        } else if (before === undefined || !isEqual(before, row)) {
          latest.set(keys[i], keep(row));
          if (before) output.add(RowKind.updateBefore, before);
          output.add(before ? RowKind.updateAfter : RowKind.insert, row);
        }
      }
    },
  };
}

interface Upsert {
  readonly key: Key;
  readonly kind: RowKind;
  readonly row: Row;
}

/** Emits a batch's upserts, but no deletion of a key that the same batch writes again. */
function upsertOperator(context: OperatorContext, upsertOf: (change: Upsert) => Upsert | undefined): Operator {
  return {
    onBatch(_input, batch, keys) {
      const upserts = batch.rows.flatMap((row, i) => upsertOf({ key: keys[i], kind: kindAt(batch, i), row }) ?? []);
      const lastOfKey = new Map(upserts.map((upsert) => [upsert.key, upsert]));
      const replaced = new Set<Key>();
      for (const upsert of upserts) {
        const { key, kind, row } = upsert;
        if (kind === RowKind.delete && lastOfKey.get(key) !== upsert) replaced.add(key);
        else context.output.add(replaced.delete(key) && kind === RowKind.insert ? RowKind.updateAfter : kind, row);
      }
    },
  };
}

/** For a key that has one row at a time. A -U may never get its +U, as behind a filter, so it counts as a deletion. */
export function upserter(context: OperatorContext): Operator {
  return upsertOperator(context, (change) =>
    isRetraction(change.kind) ? { ...change, kind: RowKind.delete } : change,
  );
}

/** For a key that may have several rows at a time. It stores those that are live, and the sink holds the newest. */
export function materializer({ types }: ChangelogSpec, context: OperatorContext): Operator {
  const live = new RowList(context.state, 'live', { types, orderBy: [] });
  const keep = compileKeep(types);
  return upsertOperator(context, ({ key, kind, row }) => {
    const before = live.of(key).last;
    if (!isRetraction(kind)) {
      live.insert(keep(row));
      return { key, kind: before ? RowKind.updateAfter : RowKind.insert, row };
    }
    live.remove(row);
    const after = live.last;
    if (after === before) return undefined;
    return after ? { key, kind: RowKind.updateAfter, row: after } : { key, kind: RowKind.delete, row };
  });
}
