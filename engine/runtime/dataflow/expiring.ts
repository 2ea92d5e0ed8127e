import type { Operator } from '../../operators/operator.ts';
import type { OwnerState } from '../../state/owner-state.ts';
import type { Key } from '../../types/value.ts';
import type { Clock, Runner } from './vertex.ts';

/** Expiry times are rounded up to this share of the TTL, so that a busy key's is seldom written again. */
const roundingShare = 1 / 8;

/** Drops a key from all of an operator's state once no row has come for it in `ttlMs`. It has one timer for each key. */
export function expiring(operator: Operator, options: { state: OwnerState; clock: Clock; ttlMs: number }): Runner {
  const { state, clock, ttlMs } = options;
  const expiries = state.value<number>('$expiry');
  const timers = state.timerQueue('$expiry');
  const stepMs = Math.ceil(ttlMs * roundingShare);

  function touch(keys: readonly Key[]): void {
    const expiryMs = Math.ceil((clock.nowMs + ttlMs) / stepMs) * stepMs;
    for (const key of keys) {
      const before = expiries.get(key);
      if (before === undefined) timers.set(key, expiryMs);
      if (before !== expiryMs) expiries.set(key, expiryMs);
    }
  }

  function expire(key: Key): void {
    const expiryMs = expiries.get(key);
    if (expiryMs === undefined) return;
    if (expiryMs > clock.nowMs) {
      timers.set(key, expiryMs);
      return;
    }
    operator.flush?.();
    state.clear(key);
  }

  return {
    onBatch(input, batch, keys) {
      touch(keys);
      return operator.onBatch(input, batch, keys);
    },
    onTimer: operator.onTimer?.bind(operator),
    flush: operator.flush?.bind(operator),
    prepare: operator.prepare?.bind(operator),
    watermarkDelayMs: operator.watermarkDelayMs,
    expiry: { timers, onTimer: expire },
  };
}
