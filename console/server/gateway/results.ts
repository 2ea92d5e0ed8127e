// Spells a page of results as Flink's gateway does, which is what its JDBC driver and SQL client parse.
import { kindAt } from '../../../engine/types/batch.ts';
import type { DataType } from '../../../engine/types/data-type.ts';
import { displayValue } from '../../../engine/types/display.ts';
import { timeZoneOf } from '../../../engine/types/time-zone.ts';
import { millisOf } from '../../../engine/types/timestamp.ts';
import type { Row, Value } from '../../../engine/types/value.ts';
import { changeNames } from '../../output/changes.ts';
import { jsonWriterOf } from '../../output/json.ts';
import type { Page } from './operation.ts';

export type RowFormat = 'JSON' | 'PLAIN_TEXT';

const typeRoots: Partial<Record<DataType['kind'], string>> = {
  INT: 'INTEGER',
  TIME: 'TIME_WITHOUT_TIME_ZONE',
  TIMESTAMP: 'TIMESTAMP_WITHOUT_TIME_ZONE',
  TIMESTAMP_LTZ: 'TIMESTAMP_WITH_LOCAL_TIME_ZONE',
  INTERVAL_MONTHS: 'INTERVAL_YEAR_MONTH',
  INTERVAL_MILLIS: 'INTERVAL_DAY_TIME',
};

function detailsOf(type: DataType): object {
  if ('length' in type) return { length: type.length };
  if ('scale' in type) return { precision: type.precision, scale: type.scale };
  if ('precision' in type) return { precision: type.precision };
  if ('element' in type) return { elementType: logicalType(type.element) };
  if ('key' in type) return { keyType: logicalType(type.key), valueType: logicalType(type.value) };
  if ('fields' in type)
    return { fields: type.fields.map((field) => ({ name: field.name, fieldType: logicalType(field.type) })) };
  if (type.kind === 'INTERVAL_MONTHS') return { precision: 2, resolution: 'MONTH' };
  return type.kind === 'INTERVAL_MILLIS' ? { precision: 2, fractionalPrecision: 3, resolution: 'SECOND' } : {};
}

function logicalType(type: DataType): object {
  return { type: typeRoots[type.kind] ?? type.kind, nullable: type.nullable, ...detailsOf(type) };
}

/** Flink sends a TIMESTAMP_LTZ as the session's wall clock, though with a Z, and its driver reads it so. */
function onWallClock(value: Value, type: DataType, timeZone: string): Value {
  if (value === null) return null;
  const inner = (each: Value, eachType: DataType) => onWallClock(each, eachType, timeZone);
  if (type.kind === 'ARRAY') return (value as Row).map((each) => inner(each, type.element));
  if (type.kind === 'ROW') return (value as Row).map((each, i) => inner(each, type.fields[i].type));
  if (type.kind === 'MAP')
    return new Map([...(value as Map<Value, Value>)].map(([key, each]) => [key, inner(each, type.value)]));
  if (type.kind !== 'TIMESTAMP_LTZ') return value;
  const epochMs = millisOf(value as number | bigint);
  const localMs = timeZoneOf(timeZone).toLocalMs(epochMs);
  return typeof value === 'bigint' ? value + BigInt(localMs - epochMs) * 1_000_000n : localMs;
}

/** It is put together as text, because JSON.stringify would round BIGINTs and DECIMALs. */
export function pageJson(page: Page, rowFormat: RowFormat, uriOf: (tokensOn: number) => string): string {
  if (page.type === 'NOT_READY') return JSON.stringify({ resultType: page.type, nextResultUri: uriOf(0) });
  const { fields, timeZone, hasContent, job, rows } = page.result;
  const writers = fields.map(({ type }) => {
    if (rowFormat === 'PLAIN_TEXT') return (value: Value) => JSON.stringify(displayValue(value, type, timeZone));
    const write = jsonWriterOf(type);
    return (value: Value) => write(onWallClock(value, type, timeZone));
  });
  const data = page.batch.rows.map((row, index) => {
    const values = writers.map((write, column) => write(row[column]));
    return `{"kind":"${changeNames[kindAt(page.batch, index)]}","fields":[${values.join(',')}]}`;
  });
  const columns = JSON.stringify(
    fields.map(({ name, type }) => ({ name, logicalType: logicalType(type), comment: null })),
  );
  const head = JSON.stringify({
    resultType: page.type,
    isQueryResult: rows === undefined,
    jobID: job?.id,
    resultKind: hasContent ? 'SUCCESS_WITH_CONTENT' : 'SUCCESS',
    nextResultUri: page.type === 'EOS' ? undefined : uriOf(1),
  });
  return `${head.slice(0, -1)},"results":{"columns":${columns},"rowFormat":"${rowFormat}","data":[${data.join(',')}]}}`;
}
