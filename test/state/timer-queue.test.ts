import { expect, test } from 'vitest';
import { encodedRuns } from '../../engine/state/tables/delta.ts';
import { parseTimerEntryKey } from '../../engine/state/tables/entry-keys.ts';
import { TimerQueue } from '../../engine/state/tables/timer-queue.ts';
import { Random } from '../../simulation/random.ts';

const timesOf = {
  'in order': (_, step) => step,
  'a little out of order': (dice, step) => 1.8e12 + step + dice.between(0, 300),
  'of a few times': (dice) => dice.pick([-5, 0, 7, Number.MAX_SAFE_INTEGER]),
  'in no order': (dice) => dice.between(-1e6, 1e6) / 4,
};

test.each(Object.keys(timesOf))('timers go by time and then by arrival, and commits keep up: %s', (kind) => {
  const dice = new Random(1);
  const queue = new TimerQueue({ prefix: 'prefix1', tracksChanges: true });
  const stored = new Map();
  let expected = [];
  let step = 0;
  for (let round = 0; round < 150; round++) {
    for (let left = dice.between(0, round === 100 ? 20_000 : 60); left > 0; left--) {
      const timer = { timeMs: timesOf[kind](dice, step), key: ++step % 2 ? step : `key ${step}` };
      queue.set(timer.key, timer.timeMs);
      expected.push(timer);
    }
    expected.sort((a, b) => a.timeMs - b.timeMs);
    if (dice.chance(0.5)) {
      const reachedMs = expected[dice.between(0, 80)]?.timeMs ?? 0;
      const due = expected.slice(0, 50).filter(({ timeMs }) => timeMs <= reachedMs);
      expect(queue.dueKeys(reachedMs, 50)).toEqual(due.map(({ key }) => key));
    }
    const count = dice.between(0, round % 60 === 0 ? expected.length : Math.min(expected.length, 60));
    const taken = Array.from({ length: count }, () => ({ timeMs: queue.earliestMs, key: queue.take() }));
    expect(JSON.stringify(taken)).toBe(JSON.stringify(expected.slice(0, count)));
    expected = expected.slice(count);
    if (!dice.chance(0.1)) continue;
    for (const run of encodedRuns([queue], 4000)) {
      for (const entry of run.all()) {
        const { key, timeMs } = parseTimerEntryKey(entry.key);
        if (entry.value === null) stored.delete(key);
        else stored.set(key, timeMs);
      }
    }
    expect([stored.size, queue.size, queue.hasChanges]).toEqual([expected.length, expected.length, false]);
    expect(expected.filter(({ key, timeMs }) => stored.get(key) !== timeMs)).toEqual([]);
  }
});
