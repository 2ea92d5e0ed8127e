import { useEffect, useState } from 'preact/hooks';
import type { PlanNode } from '../../jobs/views.ts';
import type { Price } from '../../session/views.ts';
import { type Column, Loading, Problem, Table } from '../parts/basics.tsx';
import { Dataflow } from '../parts/dataflow.tsx';
import { call, useAction } from '../server.ts';
import type { Cursor } from './query.ts';

const dollars = (amount: number) => `$${amount.toFixed(2)}`;

export function Plan({ cursor }: { cursor: Cursor }) {
  const [plan, setPlan] = useState<{ steps: PlanNode[]; text: string }>();
  const { run, problem } = useAction();
  useEffect(() => void run(async () => setPlan(await call('POST', '/console/sql/plan', cursor))), [cursor]);
  if (problem) return <Problem text={problem} />;
  if (!plan) return <Loading />;
  return (
    <>
      <Dataflow steps={plan.steps} />
      <pre class="caption">{plan.text}</pre>
    </>
  );
}

export function Cost({ cursor }: { cursor: Cursor }) {
  const [rate, setRate] = useState(100);
  const [price, setPrice] = useState<Price>();
  const { run, busy, problem } = useAction();
  useEffect(
    () => void run(async () => setPrice(await call('POST', '/console/sql/price', { ...cursor, rate }))),
    [cursor, rate],
  );
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    setRate(Number(new FormData(event.target as HTMLFormElement).get('rate')));
  };
  const columns: Column<Price['lines'][number]>[] = [
    { title: 'Resource', cell: ({ resource }) => resource },
    { title: 'A month', look: 'number', cell: (line) => dollars(line.dollars) },
  ];
  const shown = !busy && !problem && price;
  return (
    <div class="pair cost">
      <div>
        <form class="fields" onSubmit={submit}>
          <label>
            Events a second <input name="rate" type="number" min="0" required defaultValue={rate} />
          </label>
          <button type="submit" disabled={busy}>
            {busy ? 'Simulating…' : 'Price it'}
          </button>
        </form>
        {shown && (
          <p class="caption">
            <strong>{dollars(shown.lines.reduce((sum, line) => sum + line.dollars, 0))} a month</strong>
            These are list prices in us-east-1, for the requests counted in a simulated run with 1,000 keys. Source
            streams and stored output are extra. The smallest Managed Flink application costs{' '}
            {dollars(shown.managedFlinkDollars)}.
          </p>
        )}
      </div>
      {shown ? <Table columns={columns} rows={shown.lines} /> : <Problem text={problem} />}
    </div>
  );
}
