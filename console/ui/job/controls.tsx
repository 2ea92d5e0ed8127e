import { useState } from 'preact/hooks';
import { hasEnded, type JobDetail } from '../../jobs/views.ts';
import { Problem } from '../parts/basics.tsx';
import { call, useAction } from '../server.ts';

interface Progress {
  readonly operation?: { readonly location?: string; readonly 'failure-cause'?: { readonly 'stack-trace': string } };
}

async function takeSavepoint(id: string, route: 'savepoints' | 'stop'): Promise<string> {
  const { 'request-id': trigger } = await call<Record<string, string>>('POST', `/jobs/${id}/${route}`);
  for (;;) {
    const { operation } = await call<Progress>('GET', `/jobs/${id}/savepoints/${trigger}`);
    if (operation?.location) return operation.location;
    if (operation) throw new Error(operation['failure-cause']?.['stack-trace']);
    await new Promise((resolve) => setTimeout(resolve, 200));
  }
}

export function Controls({ job: { id, name, state, stack } }: { job: JobDetail }) {
  const { run, busy, problem } = useAction();
  const [savepoint, setSavepoint] = useState<string>();
  const save = (route: 'savepoints' | 'stop') => run(() => takeSavepoint(id, route).then(setSavepoint));
  const cancel = () =>
    confirm(`Cancel ${name}? It cannot go on afterwards.`) && run(() => call('PATCH', `/jobs/${id}`));
  return (
    <>
      {!stack && !hasEnded(state) && (
        <div class="actions">
          <button type="button" disabled={busy} onClick={() => save('savepoints')}>
            Savepoint
          </button>
          <button type="button" disabled={busy} onClick={() => save('stop')}>
            Stop with savepoint
          </button>
          <button type="button" class="danger" onClick={cancel}>
            Cancel
          </button>
        </div>
      )}
      {savepoint && (
        <p class="outcome" role="status">
          The savepoint is <code>{savepoint}</code>
        </p>
      )}
      <Problem text={problem} />
    </>
  );
}
