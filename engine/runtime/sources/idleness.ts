// When a split that has no records stops holding the watermark back. Every kind of source goes by this one rule.
import { endOfTime, startOfTime } from '../../types/value.ts';
import type { SourceNode, ValuesNode } from '../graph/job-graph.ts';
import type { JobSettings } from '../graph/settings.ts';
import { eventClockOf } from './open-source.ts';

export class Idleness {
  readonly #node: SourceNode | ValuesNode;
  readonly #settings: JobSettings;

  constructor(node: SourceNode | ValuesNode, settings: JobSettings) {
    this.#node = node;
    this.#settings = settings;
  }

  /**
   * What follows if a read that began at `readMs` found the split drained. An idle split may take the other splits'
   * watermark, and any drained one may move to `watermarkMs`.
   */
  whenDrained(readMs: number, lastRowMs: number): { isIdle: boolean; watermarkMs: number } {
    const { idleAdvanceMs, timeZone } = this.#settings;
    const watermarkMs =
      idleAdvanceMs === undefined ? startOfTime : eventClockOf(this.#node, timeZone).toEventMs(readMs - idleAdvanceMs);
    return { isIdle: readMs >= this.idleAtMs(lastRowMs), watermarkMs };
  }

  /** The time from which a drained split is idle, or Infinity. */
  idleAtMs(lastRowMs: number): number {
    return lastRowMs + (this.#settings.idleTimeoutMs ?? Infinity);
  }

  /** The time at which the clock brings a drained split to this watermark, or Infinity. */
  reachesAtMs(watermarkMs: number): number {
    const { idleAdvanceMs, timeZone } = this.#settings;
    if (idleAdvanceMs === undefined || watermarkMs >= endOfTime) return Infinity;
    return eventClockOf(this.#node, timeZone).toClockMs(watermarkMs) + idleAdvanceMs;
  }
}
