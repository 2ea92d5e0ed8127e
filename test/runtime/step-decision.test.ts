import { expect, test } from 'vitest';
import { decideStep } from '../../engine/runtime/partition/step-decision.ts';

const inputs = {
  records: { records: [{}], messages: [] },
  frames: { records: [], messages: [{ kind: 'frame' }] },
  'frames of long ago': { records: [], messages: [{ kind: 'frame' }], sentMs: 0 },
  'a wake-up of long ago': { records: [], messages: [{ kind: 'wake', dueMs: 1 }], sentMs: 0 },
  'an early wake-up': { records: [], messages: [{ kind: 'wake', dueMs: 1 }] },
  'its wake-up': { records: [], messages: [{ kind: 'wake', dueMs: 500_000 }] },
  'frames and a wake-up': { records: [], messages: [{ kind: 'frame' }, { kind: 'wake', dueMs: 1 }] },
  'a forced step': { records: [], messages: [{ kind: 'nudge' }] },
};
const heads = {
  new: { kind: 'new' },
  running: { kind: 'running', hasBacklog: false, wakeMs: 500_000 },
  resting: { kind: 'running', hasBacklog: false, wakeMs: null },
  behind: { kind: 'running', hasBacklog: true, wakeMs: null },
  stalled: { kind: 'stalled', hasBacklog: false, stall: { retryMs: 500_000, reason: 'down' } },
  frozen: { kind: 'frozen', pauseId: 7 },
};
const keyed = { isKeyed: true };

test.each([
  ['running', 'records', { pauseId: 7 }, 'run'],
  ['behind', 'records', { pauseId: 7 }, 'refuse, by the record'],
  ['new', 'records', {}, 'run, by the record'],
  ['new', 'frames', { ...keyed, pauseId: 7 }, 'run'],
  ['frozen', 'records', { pauseId: 8 }, 'refuse, by the record'],
  ['frozen', 'frames', { ...keyed, pauseId: 7 }, 'drop, by the record'],
  ['frozen', 'frames', { ...keyed, pauseId: 8 }, 'run, by the record'],
  ['stalled', 'records', {}, 'run'],
  ['stalled', 'frames', { ...keyed, nowMs: 600_000 }, 'park'],
  ['stalled', 'an early wake-up', {}, 'park'],
  ['stalled', 'its wake-up', {}, 'run'],
  ['stalled', 'a forced step', {}, 'run'],
  ['running', 'frames', { ...keyed, failure: 'down' }, 'park'],
  ['running', 'frames', { ...keyed, unpublishedSinceMs: 190_000 }, 'run'],
  ['running', 'frames', { ...keyed, unpublishedSinceMs: 0 }, 'park'],
  ['running', 'frames of long ago', { ...keyed, nowMs: 600_000 }, 'run'],
  ['running', 'frames of long ago', { ...keyed, nowMs: 600_001 }, 'park'],
  ['running', 'a wake-up of long ago', { ...keyed, nowMs: 900_000 }, 'run'],
  ['running', 'its wake-up', {}, 'run'],
  ['running', 'an early wake-up', {}, 'drop'],
  ['running', 'an early wake-up', { unpublishedSinceMs: 190_000 }, 'run'],
  ['resting', 'its wake-up', {}, 'drop'],
  ['resting', 'frames and a wake-up', keyed, 'run'],
  ['resting', 'a forced step', {}, 'run'],
  ['behind', 'its wake-up', {}, 'run'],
])('a %s head with %s and %j: %s', (head, input, facts, expected) => {
  const { decision, dependsOnRecord } = decideStep({
    head: heads[head],
    input: inputs[input],
    nowMs: 200_000,
    ...facts,
  });
  expect(decision.kind + (dependsOnRecord ? ', by the record' : '')).toBe(expected);
});
