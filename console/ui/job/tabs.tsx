import type { Checkpoint, DeadLetterListing, FolderListing, JobDetail, Shard } from '../../jobs/views.ts';
import { count, duration, eventTime } from '../../words.ts';
import { bytes, dateAndTime } from '../figures.ts';
import { type Column, Empty, Loading, Problem, type Tab, Table } from '../parts/basics.tsx';
import { usePolled } from '../server.ts';

/** Listing a folder can cost money, in S3. */
const listingIntervalMs = 10_000;

function Sources({ job: { outline, picture, diagnosis } }: { job: JobDetail }) {
  const holds = (shard: Shard) =>
    diagnosis.holders?.some(({ stepId, name }) => stepId === shard.stepId && name === shard.name);
  const columns: Column<Shard>[] = [
    { title: 'Table', cell: ({ stepId }) => outline.steps.find(({ id }) => id === stepId)?.table },
    { title: 'Shard or file', look: 'code', cell: ({ name }) => name || '–' },
    { title: 'Watermark', cell: ({ watermarkMs }) => eventTime(watermarkMs) },
    { title: 'Quiet for', cell: ({ quietMs }) => (quietMs === null ? '–' : duration(quietMs)) },
    {
      title: 'Note',
      cell: (shard) =>
        holds(shard) ? <span class="badge suspended">Holds the watermark</span> : shard.behind && 'Behind',
    },
  ];
  return <Table columns={columns} rows={picture.shards} empty="No source is being read." />;
}

function Folders({ listing: { table, path, marker, folders, folderCount, problem } }: { listing: FolderListing }) {
  type Folder = FolderListing['folders'][number];
  const mark = ({ marked }: Folder) => (
    <span class={`badge ${marked ? 'running' : ''}`}>{marked ? marker : 'Open'}</span>
  );
  const columns: Column<Folder>[] = [
    { title: 'Folder', look: 'code', cell: (folder) => folder.path || './' },
    ...(marker ? [{ title: 'Marker', cell: mark }] : []),
    { title: 'Files', look: 'number', cell: ({ files }) => count(files) },
    { title: 'Size', look: 'number', cell: (folder) => bytes(folder.bytes) },
    { title: 'Last written', look: 'number', cell: ({ modifiedMs }) => dateAndTime(modifiedMs) },
  ];
  return (
    <>
      <p class="caption">
        <b>{table}</b> in <code>{path}</code>
        {folderCount > folders.length && `, the latest ${folders.length} of ${count(folderCount, 'folder')}`}
      </p>
      {problem ? (
        <Problem text={problem} />
      ) : (
        <Table columns={columns} rows={folders} empty="No file has been written yet." />
      )}
    </>
  );
}

function Output({ job: { id, picture, endedMs } }: { job: JobDetail }) {
  const { data, problem } = usePolled<FolderListing[]>(`/console/jobs/${id}/output`, listingIntervalMs, endedMs ?? 0);
  if (!data) return problem ? <Problem text={problem} /> : <Loading />;
  if (data.length === 0) return <Empty>This job writes no files. What it prints is in its log.</Empty>;
  return (
    <>
      {data.map((listing, index) => (
        <Folders key={index} listing={listing} />
      ))}
      {picture.sinkWaits.length > 0 && (
        <Table columns={[{ title: 'Still to come', cell: String }]} rows={picture.sinkWaits} />
      )}
    </>
  );
}

function Checkpoints({ job: { stack, checkpoints } }: { job: JobDetail }) {
  const here: Column<Checkpoint>[] = [
    { title: 'Kind', cell: ({ savepoint }) => (savepoint ? <code>{savepoint}</code> : 'Checkpoint') },
    { title: 'Took', look: 'number', cell: ({ startedMs, endedMs }) => `${count(endedMs - startedMs)} ms` },
    { title: 'Stored state', look: 'number', cell: (checkpoint) => bytes(checkpoint.bytes ?? 0) },
  ];
  const columns: Column<Checkpoint>[] = [
    { title: stack ? 'Epoch' : 'Number', cell: ({ id }) => count(id) },
    { title: 'Time', cell: ({ startedMs }) => dateAndTime(startedMs) },
    ...(stack ? [{ title: 'Partition', cell: ({ partition }: Checkpoint) => <code>{partition}</code> }] : here),
  ];
  return <Table columns={columns} rows={checkpoints.toReversed()} empty="There is no checkpoint." />;
}

function Errors({ job: { failures } }: { job: JobDetail }) {
  if (failures.length === 0) return <Empty>Nothing has gone wrong.</Empty>;
  return (
    <>
      {failures.toReversed().map(({ atMs, text }, index) => (
        <Problem key={index} text={`${dateAndTime(atMs)}\n${text}`} />
      ))}
    </>
  );
}

function DeadLetters({ job: { id, counts } }: { job: JobDetail }) {
  const { data, problem } = usePolled<DeadLetterListing>(`/console/jobs/${id}/dead-letters`, listingIntervalMs);
  if (counts.setAside === 0) return <Empty>No record has been set aside.</Empty>;
  if (!data) return problem ? <Problem text={problem} /> : <Loading />;
  const columns: Column<DeadLetterListing['letters'][number]>[] = [
    { title: 'Record', look: 'code', cell: ({ content }) => content },
    { title: 'Reason', cell: ({ reason }) => reason },
    { title: 'From', cell: ({ origin }) => origin },
  ];
  return (
    <>
      <p class="caption">
        The latest of those in <code>{data.path}</code>
      </p>
      <Table columns={columns} rows={data.letters} empty="They are written at the next checkpoint." />
    </>
  );
}

function LateRows({ job: { lateRows, counts } }: { job: JobDetail }) {
  const columns: Column<JobDetail['lateRows'][number]>[] = [
    { title: 'A sample of the rows', look: 'code', cell: ({ values }) => values },
    { title: 'Watermark then', cell: ({ watermarkMs }) => eventTime(watermarkMs) },
    { title: 'Dropped by', look: 'code', cell: ({ step }) => step },
  ];
  const empty =
    counts.late > 0
      ? `${count(counts.late, 'row')} came late. A deployed job only counts them.`
      : 'No row has come late.';
  return <Table columns={columns} rows={lateRows.toReversed()} empty={empty} />;
}

function Log({ job: { log, stack } }: { job: JobDetail }) {
  if (log.length === 0)
    return <Empty>{stack ? "A deployed job's log is in CloudWatch." : 'The job has printed nothing.'}</Empty>;
  return (
    <div class="log">
      <pre>{log.join('\n')}</pre>
    </div>
  );
}

export function tabsOf(job: JobDetail): Tab[] {
  return [
    { title: 'Sources', content: () => <Sources job={job} /> },
    { title: 'Output', content: () => <Output job={job} /> },
    { title: 'Checkpoints', content: () => <Checkpoints job={job} /> },
    { title: 'Errors', count: job.failures.length, content: () => <Errors job={job} /> },
    { title: 'Dead letters', count: job.counts.setAside, content: () => <DeadLetters job={job} /> },
    { title: 'Late rows', count: job.counts.late, content: () => <LateRows job={job} /> },
    { title: 'Log', content: () => <Log job={job} /> },
  ];
}
