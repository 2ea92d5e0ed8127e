import { SourceBuilder } from '../../expr/source-builder.ts';
import type { Drafter } from '../../state/encoding/array-encoding.ts';
import type { DataType } from '../../types/data-type.ts';
import { isString } from '../../types/kinds.ts';
import type { Row } from '../../types/value.ts';

function columnsCode(types: readonly DataType[]): string {
  const columns = types.map((type, index) => {
    const usual = isString(type) ? 'string' : 'number';
    return `value = row[${index}];
      if (typeof value === '${usual}') draft.${usual}(value);
      else draft.other(value);`;
  });
  return `let value; ${columns.join('\n')}`;
}

export function compileRowDrafter(types: readonly DataType[]): Drafter<Row> {
  const body = `draft.begin(${types.length}); draft.expect(${types.length}); ${columnsCode(types)}`;
  return new SourceBuilder().build('draft, row', body);
}

export function compileRowsDrafter(types: readonly DataType[]): Drafter<readonly Row[]> {
  return new SourceBuilder().build(
    'draft, rows',
    `draft.begin(rows.length);
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      draft.array(${types.length});
      ${columnsCode(types)}
    }`,
  );
}
