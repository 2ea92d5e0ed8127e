// The page's one way to the server. It notes whether the server can be reached, and whether it wants a token.
import { useEffect, useState } from 'preact/hooks';

export type Connection = 'up' | 'down' | 'needs-token';

const changes = new EventTarget();
let connection: Connection = 'up';

function note(next: Connection): void {
  connection = next;
  changes.dispatchEvent(new Event('change'));
}

export function useConnection(): Connection {
  const [current, setCurrent] = useState(connection);
  useEffect(() => {
    const update = () => setCurrent(connection);
    update();
    changes.addEventListener('change', update);
    return () => changes.removeEventListener('change', update);
  }, []);
  return current;
}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

export async function call<T>(method: string, path: string, body?: object): Promise<T> {
  const token = sessionStorage.getItem('token');
  const response = await fetch(`.${path}`, {
    method,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    body: body instanceof FormData ? body : JSON.stringify(body),
    // Closing a session must get through even as the page goes.
    keepalive: method === 'DELETE',
  }).catch(() => undefined);
  note(!response ? 'down' : response.status === 401 ? 'needs-token' : 'up');
  if (!response) throw new Error('The server does not answer.');
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.errors.join('\n'));
  return answer;
}

export interface Polled<T> {
  readonly data?: T;
  readonly problem?: string;
}

/** Asks again and again while the page is in view. The last good answer stays through a failure. */
export function usePolled<T>(path: string, intervalMs: number, revision = 0): Polled<T> {
  const [state, setState] = useState<Polled<T>>({});
  useEffect(() => {
    let timer: number | undefined;
    let isCurrent = true;
    const poll = async (isFirst: boolean) => {
      if (isFirst || !document.hidden) {
        const next = await call<T>('GET', path).then(
          (data): Polled<T> => ({ data }),
          (error): Polled<T> => ({ problem: messageOf(error) }),
        );
        if (isCurrent) setState((earlier) => ({ data: earlier.data, ...next }));
      }
      if (isCurrent) timer = setTimeout(() => poll(false), intervalMs);
    };
    void poll(true);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [path, intervalMs, revision]);
  return state;
}

export interface Action {
  readonly busy: boolean;
  readonly problem?: string;
  run(work: () => Promise<unknown>): Promise<void>;
}

/** Something that the user has asked for: whether it is under way, and how it failed. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false });
  const run = async (work: () => Promise<unknown>) => {
    setState({ busy: true });
    setState({ busy: false, problem: await work().then(() => undefined, messageOf) });
  };
  return { ...state, run };
}
