import type { AggregateCall, Expression, SortKey } from '../../expr/expression.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Traits } from './stream.ts';

// State is stored under ids that are made here, so what this file computes for a given plan must never change.

/** A short hash of plain data: two 32-bit FNV-1a lanes, the second over the text reversed. */
export function fingerprint(...parts: readonly unknown[]): string {
  const text = JSON.stringify(parts, (_, part: unknown) => {
    if (typeof part === 'bigint' || (typeof part === 'number' && !Number.isFinite(part))) return String(part);
    return part instanceof Map || part instanceof Uint8Array ? [...part] : part;
  });
  let forward = 0x811c9dc5;
  let backward = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    forward = Math.imul(forward ^ text.charCodeAt(i), 0x01000193);
    backward = Math.imul(backward ^ text.charCodeAt(text.length - 1 - i), 0x01000193);
  }
  return [forward, backward].map((lane) => (lane >>> 0).toString(36).padStart(7, '0').slice(1)).join('');
}

/** What decides how a type's values are held. Nullability and lengths do not. */
export function storedForm(type: DataType): unknown {
  switch (type.kind) {
    case 'CHAR':
      return 'VARCHAR';
    case 'BINARY':
      return 'VARBINARY';
    case 'DECIMAL':
      return [type.kind, type.scale];
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return [type.kind, type.precision > 3];
    case 'ARRAY':
    case 'MULTISET':
      return [type.kind, storedForm(type.element)];
    case 'MAP':
      return [type.kind, storedForm(type.key), storedForm(type.value)];
    case 'ROW':
      return [type.kind, ...type.fields.map((field) => storedForm(field.type))];
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DOUBLE':
    case 'DATE':
    case 'VARCHAR':
    case 'VARBINARY':
    case 'TIME':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return type.kind;
  }
}

/** A nested field has one origin, whether the source or a later step takes it out of its row. */
export function fieldOrigin(rowOrigin: string, name: string): string {
  return `${rowOrigin}.${name}`;
}

export function originOf(expression: Expression, origins: readonly string[]): string {
  switch (expression.kind) {
    case 'column':
      return origins[expression.index];
    case 'literal':
      return fingerprint(expression.value, storedForm(expression.type));
    case 'field': {
      const { row, index } = expression;
      return fieldOrigin(originOf(row, origins), row.type.kind === 'ROW' ? row.type.fields[index].name : `${index}`);
    }
    case 'call': {
      const args = expression.args.map((arg) => originOf(arg, origins));
      // Format version 1 compared text by a plain CAST.
      return fingerprint(
        expression.name === 'LENIENT_CAST' ? 'CAST' : expression.name,
        args,
        storedForm(expression.type),
      );
    }
  }
}

/** A call's FILTER is left out, like any other filter. */
export function callOrigin(call: AggregateCall, origins: readonly string[]): string {
  const args = call.args.map((arg) => [originOf(arg, origins), storedForm(arg.type)]);
  return fingerprint(call.name, call.distinct, args);
}

export function columnsIdentity(stream: Traits, columns: readonly number[]): unknown[] {
  return columns.map((column) => [stream.origins[column], storedForm(stream.fields[column].type)]);
}

/** For an operator that keeps whole rows. */
export function rowIdentity(stream: Traits): unknown[] {
  return [stream.updatedBy !== undefined, ...columnsIdentity(stream, [...stream.fields.keys()])];
}

export function orderIdentity(stream: Traits, orderBy: readonly SortKey[]): unknown[] {
  return orderBy.map((key) => [stream.origins[key.column], key.descending, key.nullsFirst]);
}
