import type { RowEncoder } from '../../state/encoding/array-encoding.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import type { DataType } from '../../types/data-type.ts';
import { isString } from '../../types/kinds.ts';
import type { Row } from '../../types/value.ts';

function columnsCode(types: readonly DataType[]): string {
  const columns = types.map((type, index) => {
    const usual = isString(type) ? 'string' : 'number';
    return `value = row[${index}];
      if (typeof value === '${usual}') encoding.${usual}(value);
      else encoding.other(value);`;
  });
  return `let value; ${columns.join('\n')}`;
}

export function compileRowEncoder(types: readonly DataType[]): RowEncoder<Row> {
  const body = `encoding.begin(${types.length}); encoding.expect(${types.length}); ${columnsCode(types)}`;
  return new SourceBuilder().build('encoding, row', body);
}

export function compileRowsEncoder(types: readonly DataType[]): RowEncoder<readonly Row[]> {
  return new SourceBuilder().build(
    'encoding, rows',
    `encoding.begin(rows.length);
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      encoding.array(${types.length});
      ${columnsCode(types)}
    }`,
  );
}
