import type { DataType } from '../../types/data-type.ts';
import { holdsNanos } from '../../types/kinds.ts';

/** The call on a Scanner named `s` that reads a type, if it has one. */
export function scanCode(type: DataType): string | undefined {
  switch (type.kind) {
    case 'BOOLEAN':
      return 's.boolean()';
    case 'TINYINT':
      return 's.integer(-128, 127)';
    case 'SMALLINT':
      return 's.integer(-32768, 32767)';
    case 'INT':
      return 's.integer(-2147483648, 2147483647)';
    case 'BIGINT':
      return 's.integer(-1e15, 1e15)';
    case 'DOUBLE':
      return 's.double()';
    case 'FLOAT':
      return '((v = s.double()) === undefined ? v : Math.fround(v))';
    case 'DECIMAL':
      return `s.decimal(${type.scale}, 1e${Math.min(type.precision, 15)})`;
    case 'DATE':
      return 's.date()';
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return `s.timestamp(${type.kind === 'TIMESTAMP_LTZ'}, ${holdsNanos(type)})`;
    default:
      return undefined;
  }
}
