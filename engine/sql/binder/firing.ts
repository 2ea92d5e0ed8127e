import type { Firing } from '../../plan/relation.ts';
import type { JobSettings } from '../../runtime/graph/settings.ts';
import type { Place } from '../../support/errors.ts';
import { Options } from '../../support/options.ts';

const prefix = 'table.exec.emit.';

export const firingKeys = [
  'allow-lateness',
  'early-fire.delay',
  'early-fire.enabled',
  'late-fire.delay',
  'late-fire.enabled',
].map((key) => prefix + key);

/** Checks each value alone, since they are set one by one. */
export function checkFiringValues(options: Options): void {
  for (const key of firingKeys) {
    if (key.endsWith('enabled')) options.boolean(key);
    else options.durationMs(key);
  }
}

/** Undefined if a window emits only at its end. No row is late in processing time. */
export function readFiring(settings: JobSettings, inEventTime: boolean, at: Place): Firing | undefined {
  const options = new Options({ options: settings.options, at }).under(prefix);
  const delayOf = (phase: string) => {
    if (!options.boolean(`${phase}.enabled`)) return undefined;
    const delayMs = options.durationMs(`${phase}.delay`);
    if (delayMs !== undefined) return delayMs;
    const hint = `SET '${prefix}${phase}.delay' = '10 s', or '0 s' to emit after each row.`;
    throw options.error(phase, `'${prefix}${phase}.enabled' is set, but its delay is not.`, hint);
  };
  const earlyMs = delayOf('early-fire');
  const lateMs = inEventTime ? delayOf('late-fire') : undefined;
  if (lateMs === undefined) return earlyMs === undefined ? undefined : { earlyMs, latenessMs: 0 };
  const latenessMs = options.durationMs('allow-lateness') ?? settings.stateTtlMs ?? 0;
  if (latenessMs > 0 && latenessMs >= lateMs) return { earlyMs, lateMs, latenessMs };
  throw options.error(
    'allow-lateness',
    'Late firing needs an allowed lateness that is above zero, and no shorter than its delay.',
    `SET '${prefix}allow-lateness' to how long a window should take rows after its end, such as '1 h'.`,
  );
}
