import { FreshetError } from '../../support/errors.ts';
import type { Json, JsonObject } from '../../support/json.ts';
import { RowKind } from '../../types/batch.ts';
import { debeziumChanges, unknownOperation } from './debezium.ts';
import type { CdcOptions } from './options.ts';

/** A change, with the row still as JSON. */
export type Change = readonly [RowKind, JsonObject];

function image(json: Json | undefined, key: string): JsonObject {
  if (json instanceof Map) return json;
  throw new FreshetError(`The event has no row in "${key}".`, {
    hint: "Check that the table's format is the events'.",
  });
}

/** Canal and Maxwell send only the old values that changed. */
function update(row: JsonObject, old: Json | undefined): Change[] {
  return [
    [RowKind.updateBefore, new Map([...row, ...(old instanceof Map ? old : [])])],
    [RowKind.updateAfter, row],
  ];
}

function debeziumJsonChanges(record: JsonObject, options: CdcOptions): Change[] {
  const { schemaIncluded } = options;
  if (schemaIncluded && record.get('payload') === null) return [];
  if (!schemaIncluded && record.has('payload') && !record.has('op'))
    throw new FreshetError('The event is wrapped in "payload".', {
      hint: "Set 'debezium-json.schema-include' = 'true'.",
    });
  const event = schemaIncluded ? image(record.get('payload'), 'payload') : record;
  const [before, after] = [event.get('before'), event.get('after')].map((row) =>
    row instanceof Map ? row : undefined,
  );
  return debeziumChanges(event.get('op'), { before, after }, options);
}

function canalChanges(event: JsonObject, { filters = [] }: CdcOptions): Change[] {
  const operation = event.get('type');
  if (filters.some(([key, matches]) => !matches(String(event.get(key))))) return [];
  if (operation === 'CREATE' || event.get('isDdl') === true) return [];
  if (operation !== 'INSERT' && operation !== 'UPDATE' && operation !== 'DELETE')
    throw unknownOperation('type', operation, 'INSERT, UPDATE or DELETE');
  const [data, old] = [event.get('data'), event.get('old')];
  return (Array.isArray(data) ? data : [undefined]).flatMap((json, i): Change[] => {
    const row = image(json, 'data');
    if (operation === 'UPDATE') return update(row, Array.isArray(old) ? old[i] : undefined);
    return [[operation === 'INSERT' ? RowKind.insert : RowKind.delete, row]];
  });
}

function maxwellChanges(event: JsonObject): Change[] {
  const operation = event.get('type');
  const row = () => image(event.get('data'), 'data');
  if (operation === 'bootstrap-start' || operation === 'bootstrap-complete') return [];
  if (operation === 'insert' || operation === 'bootstrap-insert') return [[RowKind.insert, row()]];
  if (operation === 'delete') return [[RowKind.delete, row()]];
  if (operation === 'update') return update(row(), event.get('old'));
  throw unknownOperation('type', operation, 'insert, update or delete');
}

interface Dialect {
  changesOf(event: JsonObject, options: CdcOptions): Change[];
  /** As in Flink, an update is written as a deletion and an insertion. */
  write(row: string, isRetraction: boolean, options: CdcOptions): string;
}

export const dialects: Readonly<Record<CdcOptions['dialect'], Dialect>> = {
  debezium: {
    changesOf: debeziumJsonChanges,
    write(row, isRetraction, { ignoreNullFields }) {
      if (isRetraction) return `{"before":${row}${ignoreNullFields ? '' : ',"after":null'},"op":"d"}`;
      return `{${ignoreNullFields ? '' : '"before":null,'}"after":${row},"op":"c"}`;
    },
  },
  canal: {
    changesOf: canalChanges,
    write: (row, isRetraction) => `{"data":[${row}],"type":"${isRetraction ? 'DELETE' : 'INSERT'}"}`,
  },
  maxwell: {
    changesOf: maxwellChanges,
    write: (row, isRetraction) => `{"data":${row},"type":"${isRetraction ? 'delete' : 'insert'}"}`,
  },
};
