import { FreshetError } from './errors.ts';
import { Options } from './options.ts';
import { callSite } from './user-code.ts';

/** Milliseconds, or a whole number with a unit, such as `'500 ms'`, `'10 s'`, `'5 min'`, `'1 h'` or `'7 d'`. */
export type Duration = number | `${number} ${'ms' | 's' | 'min' | 'h' | 'd'}`;

function parse(text: string): number | undefined {
  const size = new Options({ options: { duration: text.replace(/^-/, '') } });
  try {
    return (text.startsWith('-') ? -1 : 1) * (size.durationMs('duration') ?? Number.NaN);
  } catch {
    return undefined;
  }
}

/** `what` starts the error's sentence. */
export function millisecondsOf(duration: Duration, what: string, minimumMs = 0): number {
  const ms = typeof duration === 'string' ? parse(duration) : duration;
  if (ms !== undefined && Number.isSafeInteger(ms) && ms >= minimumMs) return ms;
  const least = Number.isFinite(minimumMs) ? `, of at least ${minimumMs} ms` : '';
  throw new FreshetError(`${what} cannot be ${JSON.stringify(duration)}.`, {
    at: callSite(),
    hint: `Give whole milliseconds, or text such as '10 s'${least}. The units are ms, s, min, h and d.`,
  });
}

export function positiveCount(count: number, what: string): number {
  if (Number.isSafeInteger(count) && count > 0) return count;
  throw new FreshetError(`${what} cannot be ${count}.`, { at: callSite(), hint: 'Give a whole number above 0.' });
}
