import { useState } from 'preact/hooks';
import { hasEnded, type JobDetail } from '../../jobs/views.ts';
import { count, duration } from '../../words.ts';
import { dateAndTime, rate, timeOfDay } from '../figures.ts';
import { Card, Empty, Loading, Problem, Sentence, StateBadge, Tabs } from '../parts/basics.tsx';
import { Chart } from '../parts/chart.tsx';
import { Dataflow } from '../parts/dataflow.tsx';
import { usePolled } from '../server.ts';
import { Controls } from './controls.tsx';
import { tabsOf } from './tabs.tsx';

function questionOf({ diagnosis: { tone }, counts, state }: JobDetail): string {
  if (tone === 'failed') return 'What went wrong?';
  if (tone === 'good') return 'Output';
  return counts.written > 0 && !hasEnded(state) ? 'What does the output wait for?' : 'Why is there no output?';
}

function Answer({ job }: { job: JobDetail }) {
  const { tone, sentence, remedy } = job.diagnosis;
  return (
    <section class={`answer ${tone}`} aria-label="What the job waits for">
      <h2>{questionOf(job)}</h2>
      <p>
        <Sentence text={sentence} />
      </p>
      {remedy && (
        <p class="remedy">
          <Sentence text={remedy} />
        </p>
      )}
    </section>
  );
}

function Totals({ job: { counts } }: { job: JobDetail }) {
  const totals = { Read: counts.read, Written: counts.written, Late: counts.late, 'Set aside': counts.setAside };
  return (
    <dl class="totals">
      {Object.entries(totals).map(([name, value], index) => (
        <div key={name} class={index > 1 && value > 0 ? 'notable' : undefined}>
          <dt>{name}</dt>
          <dd>{count(value)}</dd>
        </div>
      ))}
    </dl>
  );
}

function Charts({ job: { samples, state } }: { job: JobDetail }) {
  if (samples.length < 2 && hasEnded(state)) return null;
  const labels = samples.map(({ atMs }) => timeOfDay(atMs));
  const flows = [
    { name: 'Read', values: samples.map(({ readRate }) => readRate) },
    { name: 'Written', values: samples.map(({ writtenRate }) => writtenRate) },
  ];
  const lags = samples.map(({ lagMs }) => lagMs);
  return (
    <div class="pair">
      <Card title="Throughput">
        <Chart labels={labels} series={flows} format={rate} height={120} />
      </Card>
      <Card title="Lag">
        {lags.some((lag) => lag !== null) ? (
          <Chart
            labels={labels}
            series={[{ name: 'Watermark behind the clock', values: lags }]}
            format={duration}
            height={120}
          />
        ) : (
          <Empty>There is no watermark to compare with the clock.</Empty>
        )}
      </Card>
    </div>
  );
}

export function JobPage({ id }: { id: string }) {
  const { data: job, problem } = usePolled<JobDetail>(`/console/jobs/${id}`, 1000);
  const [tab, setTab] = useState<string>();
  if (!job) return problem ? <Problem text={problem} /> : <Loading />;
  const { name, state, stack, startedMs, endedMs, outline } = job;
  const facts = [
    stack ? `Deployed in the stack ${stack}, and read-only here` : id,
    startedMs !== null && `Started ${dateAndTime(startedMs)}`,
    startedMs !== null && duration((endedMs ?? Date.now()) - startedMs),
  ];
  const firstTab =
    state === 'FAILED' ? 'Errors' : hasEnded(state) ? (outline.outputs.length > 0 ? 'Output' : 'Log') : 'Sources';
  return (
    <>
      <div class="job-head">
        <div>
          <h1>
            {name} <StateBadge state={state} />
          </h1>
          <small>{facts.filter(Boolean).join(' · ')}</small>
        </div>
        <Controls job={job} />
      </div>
      <Answer job={job} />
      {outline.steps.length > 0 && (
        <Card title="Dataflow" aside={<Totals job={job} />}>
          <Dataflow steps={outline.steps} job={job} />
        </Card>
      )}
      <Charts job={job} />
      <Tabs tabs={tabsOf(job)} chosen={tab ?? firstTab} onChoose={setTab} />
    </>
  );
}
