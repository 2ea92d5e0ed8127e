import { Faults } from './faults.ts';
import { Random } from './random.ts';
import { Scheduler } from './scheduler.ts';

/** What every model shares: time, chance and faults. */
export interface World {
  readonly scheduler: Scheduler;
  readonly random: Random;
  readonly faults: Faults;
}

export const simulationStartMs = Date.UTC(2027, 0, 31, 23, 50);

export function createWorld(seed: number, startMs = simulationStartMs): World {
  const random = new Random(seed);
  return { scheduler: new Scheduler(startMs), random, faults: new Faults(random) };
}

export const region = 'us-east-1';
export const account = '000000000000';
