import type { DecodeListener } from '../../formats/format.ts';
import { type FreshetError, placeName } from '../../support/errors.ts';
import type { LookupRequest } from '../source.ts';

/** A bad record stops the job, since leaving it out would change other rows' answers. Each warning is said once. */
export function lookupListener(name: string, { services }: LookupRequest): DecodeListener {
  const said = new Set<string>();
  function warn(kind: string, text: () => string): void {
    if (!said.has(kind)) services.print(`Warning: ${text()}\n`, 'stderr');
    said.add(kind);
  }
  const describe = ({ at, message }: FreshetError) => `${at ? placeName(at) : name}: ${message}`;
  return {
    bad({ error }) {
      throw error;
    },
    ignored: (explain) => explain && warn('ignored', () => describe(explain())),
    kept: (flaw, explain) => warn(flaw, () => describe(explain())),
    notice: (text) => warn(text, () => text),
  };
}
