// Turns a table's rows into a DataStream's elements, and back.
import type { RowStep } from '../operators/datastream/chain.ts';
import { element, elementFields, timestampOf } from '../operators/datastream/elements.ts';
import type { Relation, StatelessStep } from '../plan/relation.ts';
import { FreshetError } from '../support/errors.ts';
import { copyOf } from '../support/plain-data.ts';
import { callSite } from '../support/user-code.ts';
import { RowKind, rowKindSymbols } from '../types/batch.ts';
import { type Field, notNull, timestampLtzType } from '../types/data-type.ts';
import { fromJsRow, toJsRow } from '../types/js-values.ts';
import type { Change } from './sql-types.ts';

export type StepTraits = Partial<Omit<StatelessStep, 'kind' | 'rows' | 'label'>> & { readonly label: string };

export function stepAfter(input: Relation, traits: StepTraits, rows: RowStep, fields = elementFields) {
  const step: StatelessStep = { kind: 'stateless', at: callSite(), ...traits, rows };
  return { kind: 'user', inputs: [input], step, fields, at: step.at } satisfies Relation;
}

/** An element's timestamp is the row's event time, if the table has that. */
export function toElements(input: Relation, { asChanges }: { asChanges: boolean }) {
  const { fields } = input;
  const timeColumn = fields.findIndex(({ type }) => type.timeAttribute === 'rowtime');
  // Bytes, at any depth, are the only values that a converted row still shares with the engine.
  const hasBytes = /BINARY/.test(JSON.stringify(fields));
  const traits = asChanges
    ? ({ label: 'toChangelogStream', changelog: 'takes', isImplied: true } as const)
    : { label: 'A DataStream of rows', isImplied: true };
  return stepAfter(input, traits, (emit) => (values, kind = RowKind.insert) => {
    const converted = toJsRow(values, fields);
    const row = hasBytes ? copyOf(converted) : converted;
    emit(element(asChanges ? { op: rowKindSymbols[kind], row } : row, values[timeColumn] ?? null));
  });
}

export interface RowShape {
  readonly fields: readonly Field[];
  /** The name of a column to add, which holds the element's timestamp as event time. */
  readonly rowtime?: string | undefined;
  /** Set when the elements are changes. With a key, they are upserts. */
  readonly changes?: { readonly key: readonly number[] | undefined };
}

function kindOf(change: Change<unknown>): RowKind {
  const kind = rowKindSymbols.indexOf(change?.op);
  if (kind >= 0) return kind as RowKind;
  throw new FreshetError('This element is not a change.', { hint: "Write { op: '+I', row }, or '-U', '+U' or '-D'." });
}

export function toRows(input: Relation, { fields, rowtime, changes }: RowShape): Relation {
  const timeType = { ...notNull(timestampLtzType(3)), timeAttribute: 'rowtime' } as const;
  const traits: StepTraits = changes
    ? { label: 'fromChangelogStream', changelog: 'emits', upsertKey: changes.key }
    : { label: 'Rows of a DataStream' };
  const convert: RowStep =
    (emit, { timeZone }) =>
    (source) => {
      const change = source[0] as unknown as Change<unknown>;
      const kind = changes ? kindOf(change) : RowKind.insert;
      // An upsert replaces its key's row by itself.
      if (changes?.key && kind === RowKind.updateBefore) return;
      const object = copyOf(changes ? change.row : source[0], 'row', 'lenient');
      const row = fromJsRow(object, fields, { path: 'row', timeZone });
      emit(rowtime === undefined ? row : [...row, timestampOf(source, `The column ${rowtime}`)], kind);
    };
  const all = rowtime === undefined ? fields : [...fields, { name: rowtime, type: timeType }];
  return stepAfter(input, { ...traits, isImplied: true }, convert, all);
}
