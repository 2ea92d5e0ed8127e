import { setTimeout } from 'node:timers/promises';
import { mapConcurrently } from '../../support/concurrency.ts';
import { messageOf } from '../../support/errors.ts';
import { ExpiringCache } from '../../support/expiring-cache.ts';
import { withinTime } from '../../support/user-code.ts';
import type { Key } from '../../types/value.ts';
import type { AsyncPolicy } from './options.ts';

export type Outcome<Out> = { readonly value: Out } | { readonly error: unknown };

/** The user's async code, as one operator calls it. */
export interface AsyncCode<In, Out> {
  call(input: In, signal: AbortSignal): unknown;
  /** Makes an operator's value of what the code gave. An error here is not tried again. */
  resultOf(answer: unknown): Out;
  /** Gives a stand-in, or throws. The sentence says that the time ran out, and has no subject. */
  onTimeout(input: In, sentence: string): Out;
  keyOf(input: In): Key;
}

type Answered<In, Out> = readonly [input: In, outcome: { readonly value: Out }];

const always = () => true;
const timedOut = Symbol();
const uncommittedMax = 50_000;
/** A step that failed is tried again at least once a minute. */
const leftoverMsMax = 10 * 60_000;

/** Spaces calls evenly. A retry is on its timeout's clock, so it goes ahead of the first tries that are waiting. */
class RateLimiter {
  readonly #gapMs: number;
  #nextMs = 0;
  #queue: Promise<void> = Promise.resolve();

  constructor(callsPerSecond: number) {
    this.#gapMs = 1000 / callsPerSecond;
  }

  inTurn(): Promise<void> {
    this.#queue = this.#queue.then(() => this.soonest());
    return this.#queue;
  }

  async soonest(signal?: AbortSignal): Promise<void> {
    // A timer is late by a millisecond or so, which must not add up at a high rate.
    const startMs = Math.max(this.#nextMs, performance.now() - 2);
    this.#nextMs = startMs + this.#gapMs;
    while (performance.now() < startMs) await setTimeout(startMs - performance.now(), undefined, { signal });
  }
}

/** What the operators that call one piece of code share, in one process. It outlives them. */
export class AsyncCaller<Out> {
  readonly #policy: AsyncPolicy;
  readonly #limiter: RateLimiter | undefined;
  readonly #cache: ExpiringCache<Outcome<Out>> | undefined;
  /** Results that a failed step had got. Each serves one call when the step is taken again. */
  readonly #leftovers = new Map<Key, { readonly value: Out }[]>();
  #leftoversSinceMs = 0;

  constructor(policy: AsyncPolicy) {
    this.#policy = policy;
    this.#limiter = policy.callsPerSecond ? new RateLimiter(policy.callsPerSecond) : undefined;
    this.#cache = policy.cache && new ExpiringCache(policy.cache);
  }

  /** Each input has an outcome of its own, in order. With a cache, equal inputs share one call. `onOutcome` hears of each as it comes. */
  async callAll<In>(
    code: AsyncCode<In, Out>,
    inputs: readonly In[],
    nowMs: number,
    onOutcome?: (index: number) => void,
  ): Promise<Outcome<Out>[]> {
    if (nowMs - this.#leftoversSinceMs > leftoverMsMax) this.#leftovers.clear();
    const keys = this.#cache || this.#leftovers.size > 0 ? inputs.map((input) => code.keyOf(input)) : undefined;
    const outcomes = new Array<Outcome<Out>>(inputs.length);
    const calls = new Map<Key, number[]>();
    const settle = (index: number, outcome: Outcome<Out>) => {
      outcomes[index] = outcome;
      onOutcome?.(index);
    };
    for (let index = 0; index < inputs.length; index++) {
      const known = keys && (this.#cache?.get(keys[index], nowMs) ?? this.#takeLeftover(keys[index]));
      const id = keys && this.#cache ? keys[index] : index;
      if (known) settle(index, known);
      else if (!calls.get(id)?.push(index)) calls.set(id, [index]);
    }
    await mapConcurrently([...calls], this.#policy.capacity, async ([id, indexes]) => {
      const outcome = await this.#call(code, inputs[indexes[0]], (value, isMiss) =>
        this.#cache?.set(id, { value }, isMiss ? 0 : 1, nowMs),
      );
      for (const index of indexes) settle(index, outcome);
    });
    return outcomes;
  }

  keepLeftovers<In>(code: AsyncCode<In, Out>, answered: readonly Answered<In, Out>[], nowMs: number): void {
    this.#leftoversSinceMs = nowMs;
    for (const [input, outcome] of answered.toReversed()) {
      const key = code.keyOf(input);
      if (!this.#leftovers.get(key)?.push(outcome)) this.#leftovers.set(key, [outcome]);
    }
  }

  #takeLeftover(key: Key): Outcome<Out> | undefined {
    const outcomes = this.#leftovers.get(key);
    if (outcomes?.length === 1) this.#leftovers.delete(key);
    return outcomes?.pop();
  }

  /** `onAnswer` hears of a result that is fit to keep: no stand-in, and not one that the retries gave up on. */
  async #call<In>(
    code: AsyncCode<In, Out>,
    input: In,
    onAnswer: (value: Out, isMiss: boolean) => void,
  ): Promise<Outcome<Out>> {
    const { timeoutMs, retry } = this.#policy;
    let lastFailure = '';
    const attempts = async (signal: AbortSignal) => {
      for (let retries = 0; ; retries++) {
        const mayRetry = retry !== undefined && retries < retry.retriesMax;
        const outcome = await outcomeOf(() => code.call(input, signal));
        signal.throwIfAborted();
        if ('error' in outcome) {
          if (!mayRetry || !(retry.ifException ?? always)(outcome.error)) throw outcome.error;
          lastFailure = ` Its last try threw: ${messageOf(outcome.error)}`;
        } else {
          const isWanted = !retry?.ifResult?.(outcome.value as never);
          if (isWanted || !mayRetry) return { answer: outcome.value, isWanted };
        }
        const delayMs = Math.min(retry.delayMsMax, retry.delayMs * retry.multiplier ** retries, 2 ** 31 - 1);
        await setTimeout(delayMs, undefined, { signal });
        await this.#limiter?.soonest(signal);
      }
    };
    if (this.#limiter) await this.#limiter.inTurn();
    try {
      const last = await withinTime<Awaited<ReturnType<typeof attempts>> | typeof timedOut>(
        timeoutMs,
        attempts,
        () => timedOut,
      );
      if (last === timedOut)
        return { value: code.onTimeout(input, `got no answer within ${timeoutMs} ms.${lastFailure}`) };
      const value = code.resultOf(last.answer);
      if (last.isWanted) onAnswer(value, last.answer === null || last.answer === undefined);
      return { value };
    } catch (error) {
      return { error };
    }
  }
}

async function outcomeOf(action: () => unknown): Promise<Outcome<unknown>> {
  try {
    return { value: await action() };
  } catch (error) {
    return { error };
  }
}

/** One operator's calls. If its step fails, it leaves the results since the last commit to the operator that takes its place. */
export class AsyncCalls<In, Out> {
  readonly #caller: AsyncCaller<Out>;
  readonly #code: AsyncCode<In, Out>;
  #uncommitted: Answered<In, Out>[] = [];

  constructor(caller: AsyncCaller<Out>, code: AsyncCode<In, Out>) {
    this.#caller = caller;
    this.#code = code;
  }

  async callAll(inputs: readonly In[], nowMs: number, onOutcome?: (index: number) => void): Promise<Outcome<Out>[]> {
    const outcomes = await this.#caller.callAll(this.#code, inputs, nowMs, onOutcome);
    if (this.#uncommitted.length > uncommittedMax) this.#uncommitted = [];
    for (const [index, outcome] of outcomes.entries())
      if ('value' in outcome) this.#uncommitted.push([inputs[index], outcome]);
    return outcomes;
  }

  /** A commit may follow. */
  flush(): void {
    this.#uncommitted = [];
  }

  stepFailed(nowMs: number): void {
    this.#caller.keepLeftovers(this.#code, this.#uncommitted, nowMs);
    this.#uncommitted = [];
  }
}
