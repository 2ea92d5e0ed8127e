import { expect, test } from 'vitest';
import { diagnose } from '../../console/jobs/diagnose.ts';
import { emptyMetrics, outlineOf } from '../../console/jobs/job-plan.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { paymentsJob } from '../support/payments.ts';

const outline = outlineOf(planScript(paymentsJob).graph);
const [source] = outline.steps;
const window = outline.steps.find(({ title }) => title === 'Window aggregate');
const shard = (name: string, watermarkMs: number | null, quietMs: number, behind = false) => ({
  stepId: source.id,
  name,
  watermarkMs,
  quietMs,
  behind,
});
const waiting = [{ id: window.id, awaitedMs: 60_000, watermarkMs: 10_000 }];

function said({ counts = {}, settings = {}, ...picture }): string {
  const blank = emptyMetrics(0);
  const { tone, sentence, remedy } = diagnose({
    state: 'RUNNING',
    outline: { ...outline, ...settings },
    picture: { ...blank, ...picture, counts: { ...blank.counts, read: 5, ...counts } },
  });
  return `${tone}: ${sentence} ${remedy ?? ''}`;
}

test.each([
  [{ counts: { read: 0 } }, /^waiting: No row has come from `payments` yet.*TRIM_HORIZON/],
  [{ counts: { read: 0, setAside: 3 } }, /^held: No record of `payments` could be read: 3 set aside/],
  [{ steps: waiting, shards: [shard('a', 10_000, 0)] }, /^waiting: .*00:01:00, which is 50 s of event time away/],
  [
    { steps: waiting, shards: [shard('a', 90_000, 0), shard('b', 10_000, 60_000)] },
    /^held: .*`b` of `payments` holds it at 1970-01-01 00:00:10 and has been quiet for 60 s. `table.exec.source.idle-timeout`/,
  ],
  [
    { steps: waiting, shards: [shard('a', 10_000, 60_000)] },
    /^held: .*Only a later event.*`freshet.source.idle-advance`/,
  ],
  [{ steps: waiting, shards: [shard('a', 10_000, 60_000, true)] }, /^waiting: .*has records yet to read\. $/],
  [
    { steps: waiting, shards: [shard('a', 10_000, 60_000)], settings: { idleAdvanceMs: 30_000 } },
    /^waiting: .*follows the clock, 30 s/,
  ],
  [
    { steps: [{ id: window.id, rowsIn: 5, rowsOut: 0 }], counts: { late: 5 } },
    /^held: .*passed none on\. 5 rows came late/,
  ],
  [
    { counts: { written: 2 }, sinkWaits: ['a/_SUCCESS waits'] },
    /^waiting: .*a\/_SUCCESS waits.*sink.partition-commit.delay/,
  ],
  [{ counts: { written: 2 } }, /^good: Nothing holds the output back/],
])('%j', (facts, expected) => {
  expect(said(facts)).toMatch(expected);
});
