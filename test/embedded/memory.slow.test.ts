import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { MemoryWatch } from '../../engine/embedded/memory-watch.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { Dataflow } from '../../engine/runtime/dataflow/dataflow.ts';
import { planScript } from '../../engine/sql/plan-script.ts';

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-memory-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

function graphOf(query, count, mode = 'streaming') {
  return planScript(`SET 'execution.runtime-mode' = '${mode}'; SET 'execution.checkpointing.interval' = '1 h';
    CREATE TABLE n (i INT) WITH ('connector' = 'datagen', 'rows-per-second' = '1000000000',
      'fields.i.kind' = 'sequence', 'fields.i.start' = '1', 'fields.i.end' = '${count}');
    CREATE TABLE timed (ts AS TO_TIMESTAMP_LTZ(i, 3), WATERMARK FOR ts AS ts) LIKE n;
    CREATE TABLE o (a BIGINT, b STRING) WITH ('connector' = 'print');
    INSERT INTO o ${query}`).graph;
}

/** Collects what each commit prints. `before` may throw, to end the run there. */
function printer(before = (_commitCount) => {}) {
  const texts = [];
  const print = async (text) => {
    before(texts.length);
    texts.push(text);
  };
  return { texts, services: { ...realServices(), print }, lines: () => texts.join('').trimEnd().split('\n') };
}

function failsOnceAt(count) {
  let failed = false;
  return (commitCount) => {
    if (commitCount < count || failed) return;
    failed = true;
    throw new Error('The power is off');
  };
}

describe('a fan-out into a sink', () => {
  const padded = (value) => `LPAD(CAST(${value} AS STRING), 50, '.')`;
  const pairs = `SELECT a.i, ${padded('b.i')} FROM n a, n b`;
  const triples = `SELECT a.i * 100 + b.i, ${padded('c.i')} FROM n a, n b, n c`;
  const sessionRows = `SELECT i, ${padded('window_start')} FROM TABLE(SESSION(TABLE timed, DESCRIPTOR(ts), INTERVAL '1' DAY))`;

  test.each([
    ['of a join', pairs, 300, 'streaming', 300 ** 2],
    ['of two joins', triples, 45, 'streaming', 45 ** 3],
    ['of a batch join', pairs, 300, 'batch', 300 ** 2],
    [
      'of a batch OVER',
      `SELECT i, ${padded('SUM(CAST(i AS BIGINT)) OVER (ORDER BY i)')} FROM n`,
      90_000,
      'batch',
      90_000,
    ],
    ['of a session', sessionRows, 90_000, 'streaming', 90_000],
    ['of a sort', `${pairs} ORDER BY 2, 1`, 300, 'batch', 300 ** 2],
  ])(
    '%s is committed in parts, and a crash between them loses and repeats nothing',
    async (_, query, count, mode, total) => {
      const { texts, services, lines } = printer(failsOnceAt(2));
      const run = () => runJob(graphOf(query, count, mode), { services, stateFolder });
      const stateFolder = newFolder();
      await expect(run()).rejects.toThrow('The power is off');
      await run();
      expect(lines()).toHaveLength(total);
      expect(new Set(lines()).size).toBe(total);
      expect(Math.max(...texts.map((text) => text.length))).toBeLessThan(2 ** 21);
    },
  );

  test.each([
    ['a batch OVER', `SELECT i, ${padded('COUNT(*) OVER (ORDER BY i DESC)')} FROM n`, 'batch'],
    ['a session', sessionRows, 'streaming'],
  ])('of %s goes on after a crash with the rows of an undisturbed run', async (_, query, mode) => {
    const [whole, broken, stateFolder] = [printer(), printer(failsOnceAt(1)), newFolder()];
    await runJob(graphOf(query, 90_000, mode), { services: whole.services });
    const run = () => runJob(graphOf(query, 90_000, mode), { services: broken.services, stateFolder });
    await expect(run()).rejects.toThrow('The power is off');
    await run();
    expect(broken.lines()).toEqual(whole.lines());
  });

  test('is finished by a clean stop', async () => {
    const stop = new AbortController();
    const { services, lines } = printer(() => stop.abort());
    await runJob(graphOf(pairs, 300), { services, stateFolder: newFolder(), signal: stop.signal });
    expect(lines()).toHaveLength(300 ** 2);
  });

  test('that a crash interrupted must finish before the plan changes', async () => {
    const { services, lines } = printer(failsOnceAt(1));
    const options = { services, stateFolder: newFolder() };
    await expect(runJob(graphOf(pairs, 300), options)).rejects.toThrow('The power is off');
    const changed = graphOf(`SELECT COUNT(*), 'all' FROM n`, 300);
    await expect(runJob(changed, options)).rejects.toThrow('in the middle of a batch');
    await runJob(graphOf(pairs, 300), options);
    expect(lines()).toHaveLength(300 ** 2);
  });
});

describe('state that outgrows the heap', () => {
  const heapLimit = 30_000;

  /** Each entry or timer in memory counts as a byte. */
  function entryGauge() {
    const opened = vi.spyOn(Dataflow, 'open');
    onTestFinished(() => opened.mockRestore());
    const gauge = { heapLimit, peak: 0, used, alive: used };
    function used() {
      const heap = opened.mock.settledResults.at(-1).value.state.entriesInMemory;
      gauge.peak = Math.max(gauge.peak, heap);
      return { heap, buffers: 0 };
    }
    return gauge;
  }

  // State that fits one page is always read whole, so the keys are long.
  const counts = `SELECT COUNT(*), TRIM(long_key)
    FROM (SELECT LPAD(CAST(MOD(i, 40000) AS STRING), 400, ' ') AS long_key FROM n) GROUP BY long_key`;

  test('is committed and evicted long before the checkpoint is due', async () => {
    const { services, lines } = printer();
    const memoryGauge = entryGauge();
    await runJob(graphOf(counts, 80_000, 'batch'), { services, stateFolder: newFolder(), memoryGauge });
    expect(lines().sort()).toEqual(Array.from({ length: 40_000 }, (_, key) => `+I[2, ${key}]`).sort());
    expect(memoryGauge.peak).toBeLessThan(heapLimit);
  });

  test('ends a job that has no state folder, with the operator and the remedy', async () => {
    const query = `SELECT COUNT(*), 'few' FROM n GROUP BY MOD(i, 3) UNION ALL ${counts}`;
    const run = runJob(graphOf(query, 80_000), { services: printer().services, memoryGauge: entryGauge() });
    await expect(run).rejects.toMatchObject({
      message: expect.stringMatching(/about to run out .* COUNT\(\*\) GROUP BY long_key/),
      hint: expect.stringContaining('--state'),
    });
  });

  test("ends a job whose one key's state does not fit", async () => {
    const graph = graphOf("SELECT COUNT(DISTINCT i), 'all' FROM n", 80_000, 'batch');
    const run = runJob(graph, { services: printer().services, stateFolder: newFolder(), memoryGauge: entryGauge() });
    await expect(run).rejects.toThrow(/COUNT\(DISTINCT i\).*one key's state cannot move to disk/);
  });

  test('is not evicted again and again where it all comes back', () => {
    const use = () => ({ heap: 0.6 * heapLimit, buffers: 0 });
    const watch = new MemoryWatch({ evicts: true, gauge: { heapLimit, used: use, alive: use } });
    let evictions = 0;
    for (let look = 0; look < 1000; look++) {
      if (watch.pressure() === 'low') continue;
      watch.evicted();
      evictions++;
    }
    expect(evictions).toBe(1);
  });
});
