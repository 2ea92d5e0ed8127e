import { FreshetError } from '../../support/errors.ts';
import { kindAt } from '../../types/batch.ts';
import { quoted } from '../../types/text.ts';
import type { Operator, OperatorContext } from '../operator.ts';
import type { FromChangelogSpec, ToChangelogSpec } from '../specs.ts';

export function toChangelog({ codes }: ToChangelogSpec, context: OperatorContext): Operator {
  return {
    onBatch(_input, batch) {
      for (const [i, row] of batch.rows.entries()) {
        const code = codes[kindAt(batch, i)];
        if (code !== null) context.output.insert([code, ...row]);
      }
    },
  };
}

export function fromChangelog({ opColumn, kinds, at }: FromChangelogSpec, context: OperatorContext): Operator {
  const kindOf = new Map(kinds);
  const hint = `Its codes are ${[...kindOf.keys()].map((code) => quoted(code)).join(', ')}. Name others in op_mapping, or filter such rows out.`;
  function unknown(code: string | null): FreshetError {
    return new FreshetError(`FROM_CHANGELOG has no op code ${code === null ? 'NULL' : quoted(code)}.`, { at, hint });
  }
  return {
    onBatch(_input, { rows }) {
      for (const row of rows) {
        const code = row[opColumn] as string | null;
        const kind = code === null ? undefined : kindOf.get(code);
        if (kind === undefined) context.reject(row, unknown(code));
        else context.output.add(kind, row.toSpliced(opColumn, 1));
      }
    },
  };
}
