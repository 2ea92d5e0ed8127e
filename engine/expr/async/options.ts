// How the user's async code is called: the options of an async function and of mapAsync, and the settings behind them.
import { type Duration, millisecondsOf, positiveCount } from '../../support/duration.ts';
import { FreshetError, nearest } from '../../support/errors.ts';
import type { CachePolicy } from '../../support/expiring-cache.ts';
import type { Options } from '../../support/options.ts';
import { callSite } from '../../support/user-code.ts';

/** Flink's `AsyncRetryStrategy`. With a multiplier of 1 it is the fixed delay, and otherwise the exponential backoff. */
export interface AsyncRetryStrategy<Out = unknown> {
  /** How often a call is tried again, after the first time. The default is 3. */
  readonly maxAttempts?: number;
  /** The default is 100 ms. */
  readonly initialDelay?: Duration;
  /** The default is 2. */
  readonly multiplier?: number;
  readonly maxRetryDelay?: Duration;
  /** Which errors are tried again. The default is all. */
  readonly ifException?: (error: unknown) => boolean;
  /** Which results are tried again. The default is none, and the last result stands. */
  readonly ifResult?: (result: Out) => boolean;
}

/** Flink's `lookup.partial-cache.*`. */
export interface AsyncCache {
  /** The default is 100,000. */
  readonly maxRows?: number;
  readonly expireAfterWrite?: Duration;
  readonly expireAfterAccess?: Duration;
  /** Whether null and undefined are kept too. The default is true. */
  readonly cacheMissingKey?: boolean;
}

export interface AsyncCallOptions<Out = unknown> {
  /** How many calls may be under way at once, in each partition. The default is 10. */
  readonly capacity?: number;
  /** For a call and its retries together. The default is 10 s. */
  readonly timeout?: Duration;
  readonly retry?: AsyncRetryStrategy<Out>;
  /** How many calls may start in a second, in each process. Retries count. */
  readonly rateLimit?: number;
  /** Keeps results by their arguments, in each process. */
  readonly cache?: AsyncCache;
}

export interface RetryPolicy {
  readonly retriesMax: number;
  readonly delayMs: number;
  readonly multiplier: number;
  readonly delayMsMax: number;
  readonly ifException?: (error: unknown) => boolean;
  readonly ifResult?: (result: never) => boolean;
}

export interface AsyncPolicy {
  readonly capacity: number;
  readonly timeoutMs: number;
  readonly retry?: RetryPolicy;
  readonly callsPerSecond?: number;
  readonly cache?: CachePolicy;
}

export const asyncDefaults: AsyncPolicy = { capacity: 10, timeoutMs: 10_000 };

function refuse(what: string, value: unknown, hint: string): never {
  throw new FreshetError(`${what} cannot be ${String(value)}.`, { at: callSite(), hint });
}

function requireKnown(given: object, names: readonly string[], what: string): void {
  if (typeof given !== 'object' || given === null)
    refuse(what, given, `Give an object with any of ${names.join(', ')}.`);
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const meant = nearest(unknown, names);
  const hint = meant ? `Did you mean ${meant}?` : `Choose from ${names.join(', ')}.`;
  throw new FreshetError(`${what} has no option ${unknown}.`, { at: callSite(), hint });
}

function durationOr(duration: Duration | undefined, what: string): number {
  return duration === undefined ? Infinity : millisecondsOf(duration, what, 1);
}

function retryPolicyOf(retry: AsyncRetryStrategy<never>, of: string): RetryPolicy {
  const names = ['maxAttempts', 'initialDelay', 'multiplier', 'maxRetryDelay', 'ifException', 'ifResult'];
  requireKnown(retry, names, `The retry${of}`);
  const { maxAttempts = 3, initialDelay = 100, multiplier = 2, maxRetryDelay, ifException, ifResult } = retry;
  if (!(multiplier >= 1)) refuse(`The multiplier${of}`, multiplier, 'Give 1 for a fixed delay, or more.');
  for (const test of [ifException, ifResult])
    if (test !== undefined && typeof test !== 'function') refuse(`A retry's condition${of}`, test, 'Give a function.');
  return {
    retriesMax: maxAttempts === 0 ? 0 : positiveCount(maxAttempts, `The maxAttempts${of}`),
    delayMs: millisecondsOf(initialDelay, `The initialDelay${of}`),
    multiplier,
    delayMsMax: durationOr(maxRetryDelay, `The maxRetryDelay${of}`),
    ifException,
    ifResult,
  };
}

function cachePolicyOf(cache: AsyncCache, of: string): CachePolicy {
  requireKnown(cache, ['maxRows', 'expireAfterWrite', 'expireAfterAccess', 'cacheMissingKey'], `The cache${of}`);
  return {
    rowsMax: positiveCount(cache.maxRows ?? 100_000, `The maxRows${of}`),
    afterWriteMs: durationOr(cache.expireAfterWrite, `The expireAfterWrite${of}`),
    afterAccessMs: durationOr(cache.expireAfterAccess, `The expireAfterAccess${of}`),
    keepsMisses: cache.cacheMissingKey ?? true,
  };
}

/** Holds only what was given. `of` follows an option's name in errors, as in " of F". */
export function asyncPolicyOf(options: AsyncCallOptions<never>, of = ''): Partial<AsyncPolicy> {
  const { capacity, timeout, retry, rateLimit, cache } = options;
  if (rateLimit != null && !(rateLimit > 0)) refuse(`The rateLimit${of}`, rateLimit, 'Give calls a second, above 0.');
  return {
    ...(capacity != null && { capacity: positiveCount(capacity, `The capacity${of}`) }),
    ...(timeout != null && { timeoutMs: millisecondsOf(timeout, `The timeout${of}`, 1) }),
    ...(retry != null && { retry: retryPolicyOf(retry, of) }),
    ...(rateLimit != null && { callsPerSecond: rateLimit }),
    ...(cache != null && { cache: cachePolicyOf(cache, of) }),
  };
}

/** What `table.exec.async-scalar.*` says of the functions that do not say it themselves. Retries default as in Flink. */
export function readAsyncScalarSettings(settings: Options): AsyncPolicy {
  const options = settings.under('table.exec.async-scalar.');
  const [capacity, oldCapacity] = ['max-concurrent-operations', 'buffer-capacity'].map((key) =>
    options.integer(key, 1),
  );
  const retries = options.choice('retry-strategy', ['FIXED_DELAY', 'NO_RETRY']) !== 'NO_RETRY';
  const retriesMax = options.integer('max-attempts', 0) ?? 3;
  const delayMs = options.durationMs('retry-delay') ?? 100;
  return {
    capacity: capacity ?? oldCapacity ?? asyncDefaults.capacity,
    // In Flink, 0 is no timeout.
    timeoutMs: (options.durationMs('timeout') ?? asyncDefaults.timeoutMs) || Infinity,
    retry: retries ? { retriesMax, delayMs, multiplier: 1, delayMsMax: delayMs } : undefined,
  };
}
