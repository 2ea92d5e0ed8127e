import { FreshetError } from '../../support/errors.ts';
import { INT } from '../../types/data-type.ts';
import type { Value } from '../../types/value.ts';
import { define, firstType } from '../define.ts';

/** The binder makes these calls to hold rows to a table's constraints. It is in no family, so it is not listed. */
export const assertion = define({
  signature: '$ASSERT(value ANY, condition BOOLEAN, message STRING, remedy STRING)',
  help: 'The value. The job fails unless the condition is true.',
  returns: firstType,
  takesNulls: true,
  run(value: Value, condition: boolean | null, message: string, hint: string) {
    if (condition === true) return value;
    throw new FreshetError(message, { hint });
  },
});

export const octetLength = define({
  signature: '$OCTET_LENGTH(bytes BYTES)',
  help: 'The number of bytes.',
  returns: INT,
  run: (bytes: Uint8Array) => bytes.length,
});
