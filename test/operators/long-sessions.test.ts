// SESSION as a table, with sessions of many pages.
import { expect, test, vi } from 'vitest';
import { RowTime } from '../../engine/operators/rows/row-time.ts';
import { Random } from '../../simulation/random.ts';
import { Job } from './job.ts';

const gapMs = 1000;
const query = `SELECT ts, window_start, window_end FROM TABLE(SESSION(TABLE u, DESCRIPTOR(ts), INTERVAL '1' SECOND))`;
const change = (kind, ts) => ({ kind, k: 1, v: 1, s: null, ts });

/** Takes the sessions that have closed out of the sorted times, as rows. */
function takeClosed(times, watermarkMs) {
  const rows = [];
  while (times.length > 0) {
    const count = times.findIndex((ts, i) => i > 0 && ts > times[i - 1] + gapMs);
    const session = times.slice(0, count < 0 ? undefined : count);
    const endMs = session.at(-1) + gapMs;
    if (endMs - 1 > watermarkMs) break;
    rows.push(...times.splice(0, session.length).map((ts) => [ts, session[0], endMs]));
  }
  return rows;
}

test.each([1, 2, 3, 4, 5, 6])(
  'a session is emitted as soon as it closes, whatever was retracted (seed %i)',
  async (seed) => {
    const random = new Random(seed);
    const job = new Job(query);
    const times = [];
    let [nowMs, watermarkMs] = [0, -1];
    for (let step = 0; step < 3000; step++) {
      if (times.length > 200 && random.chance(0.1)) {
        const near = random.pick([0, times.length - 6, random.between(0, times.length - 6)]);
        await job.apply('u', [change(3, times.splice(near + random.between(0, 5), 1)[0])]);
      } else {
        nowMs += random.pick([0, 110, 230, 470, 590]);
        times.push(nowMs);
        await job.apply('u', [change(0, nowMs)]);
      }
      if (random.chance(0.2)) watermarkMs = Math.max(watermarkMs, nowMs - random.between(2, 3000) * 10 - 5);
      await job.advanceWatermark(watermarkMs);
      expect(job.take().rows).toEqual(takeClosed(times, watermarkMs));
      if (step % 1100 === 0) await job.restart();
    }
  },
);

test('a session that stays open is not walked again at each watermark', async () => {
  const reads = vi.spyOn(RowTime.prototype, 'ofKept');
  const job = new Job(query);
  for (let ts = 0; ts < 2_000_000; ts += 500) {
    await job.apply('u', [change(0, ts)]);
    await job.advanceWatermark(ts - 1);
  }
  const readCount = reads.mock.calls.length;
  reads.mockRestore();
  expect(readCount).toBeGreaterThan(4000);
  expect(readCount).toBeLessThan(30 * 4000);
});

test.each(['a', 'u'])(
  'open sessions of %s count their distinct values, each of which is in hundreds',
  async (table) => {
    const random = new Random(7);
    const job = new Job(`SELECT window_start, COUNT(DISTINCT v)
    FROM TABLE(SESSION(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '1' SECOND)) GROUP BY window_start, window_end`);
    const rowsOf = (session) =>
      Array.from({ length: random.between(1, 4) }, () => ({ ...change(0, 10_000 * session), v: random.between(0, 4) }));
    const sessions = Array.from({ length: 900 }, (_, session) => rowsOf(session));
    await job.apply(
      table,
      sessions.flatMap((_, i) => sessions[(i * 37) % 900]),
    );
    const emitted = [];
    for (let closed = 100; closed <= 900; closed += 100) {
      await job.advanceWatermark(10_000 * closed - 1);
      emitted.push(...job.take().rows);
      if (closed % 300 === 0) await job.restart();
    }
    expect(emitted).toEqual(sessions.map((rows) => [rows[0].ts, new Set(rows.map(({ v }) => v)).size]));
  },
);
