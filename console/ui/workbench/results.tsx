import { useState } from 'preact/hooks';
import { type Cells, csvLine } from '../../output/changes.ts';
import { count } from '../../words.ts';
import { short } from '../figures.ts';
import { type Column, Empty, Loading, Problem, Table } from '../parts/basics.tsx';
import { Chart } from '../parts/chart.tsx';
import { keptRowsMax, type Query } from './query.ts';

const shownRowsMax = 200;
const seriesMax = 4;
const isNumber = ({ type }: { type: string }) => /^(TINYINT|SMALLINT|INTEGER|BIGINT|FLOAT|DOUBLE|DECIMAL)$/.test(type);
const isTime = ({ type }: { type: string }) => /^(TIME|DATE)/.test(type);

/** A result that has ended is read from its top, and one that goes on from its newest row. */
function shownRows({ table, status }: Query): Cells[] {
  const { rows } = table;
  return status === 'finished' || rows.length <= shownRowsMax
    ? rows.slice(0, shownRowsMax)
    : rows.slice(-shownRowsMax).reverse();
}

function download({ columns, table }: Query): void {
  // The byte order mark tells a spreadsheet that this is UTF-8.
  const lines = ['\ufeff', csvLine(columns.map(({ name }) => name)), ...table.rows.map(csvLine)];
  const href = URL.createObjectURL(new Blob(lines, { type: 'text/csv' }));
  Object.assign(document.createElement('a'), { href, download: 'result.csv' }).click();
  URL.revokeObjectURL(href);
}

export function ResultSummary({ query }: { query: Query }) {
  const { table, status, jobId, isBackground, columns } = query;
  if (isBackground || columns.length === 0) return null;
  const part =
    table.size > shownRowsMax ? `, the ${status === 'finished' ? 'first' : 'newest'} ${shownRowsMax} shown` : '';
  return (
    <div class="actions">
      <small>{count(table.size, 'row') + part}</small>
      <span class={`badge ${status}`}>{status[0].toUpperCase() + status.slice(1)}</span>
      {jobId && (
        <a href={`#/jobs/${jobId}`} target="_blank" rel="noreferrer">
          Job
        </a>
      )}
      <button type="button" onClick={() => download(query)}>
        {table.size > keptRowsMax ? `Download the last ${count(keptRowsMax)}` : 'Download CSV'}
      </button>
    </div>
  );
}

export function Results({ query }: { query: Query | undefined }) {
  if (!query) return <Empty>Run a statement to see its result, which updates as rows come.</Empty>;
  const { columns, problem, warnings, jobId, isBackground, status } = query;
  if (isBackground) {
    return (
      <Empty>
        The job runs in the background. <a href={`#/jobs/${jobId}`}>Watch it</a>
      </Empty>
    );
  }
  const shown = columns.map((column, index): Column<Cells> => {
    return {
      title: column.name,
      look: isNumber(column) ? 'number' : 'code',
      cell: (row) => row[index] ?? <small>NULL</small>,
    };
  });
  return (
    <>
      <Problem text={problem} />
      {warnings.map((warning) => (
        <p key={warning} class="caption">
          Warning: {warning}
        </p>
      ))}
      {columns.length > 0 ? <Table columns={shown} rows={shownRows(query)} /> : status === 'running' && <Loading />}
    </>
  );
}

/** Numbers are drawn as lines against a time, and as bars against anything else. */
export function ResultChart({ query }: { query: Query | undefined }) {
  const [chosen, setChosen] = useState<string>();
  const columns = query?.columns.map((column, index) => ({ ...column, index })) ?? [];
  const axis =
    columns.find(({ name }) => name === chosen) ?? columns.find(isTime) ?? columns.find((column) => !isNumber(column));
  const numbers = columns.filter((column) => isNumber(column) && column !== axis).slice(0, seriesMax);
  if (!query || numbers.length === 0) return <Empty>Run a query with a column of numbers to see a chart.</Empty>;
  const rows = query.table.rows.slice(-shownRowsMax);
  const labelOf = (row: Cells, order: number) => (axis ? (row[axis.index] ?? 'NULL') : String(order + 1));
  if (axis) rows.sort((a, b) => labelOf(a, 0).localeCompare(labelOf(b, 0), 'en', { numeric: true }));
  const series = numbers.map(({ name, index }) => {
    return {
      name,
      values: rows.map((row) => (Number.isFinite(Number(row[index] ?? Number.NaN)) ? Number(row[index]) : null)),
    };
  });
  return (
    <>
      <label class="caption">
        Against{' '}
        <select value={axis?.name} onChange={({ currentTarget }) => setChosen(currentTarget.value)}>
          {columns.map(({ name }) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      <Chart labels={rows.map(labelOf)} series={series} format={short} bars={axis && !isTime(axis)} height={230} />
    </>
  );
}
