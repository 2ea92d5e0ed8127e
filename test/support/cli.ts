import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { pointAtLocalStack } from '../../console/deployed/localstack-env.ts';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

/** Starts the built command. `shell` is run first, in the same process, to set a limit. */
export function startFreshet(args: string[], { cwd = projectRoot, shell = ':' } = {}) {
  const command = [process.execPath, `${projectRoot}bin/freshet.js`, ...args];
  const child = spawn('sh', ['-c', `${shell}; exec "$@"`, 'sh', ...command], {
    cwd,
    env: pointAtLocalStack({ ...process.env }),
  });
  const said = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      said[stream] += text;
    });
  }
  const ended = once(child, 'close').then(([status]) => ({ status, ...said }));
  return { child, said, ended };
}

export function runFreshet(args: string[], options: { cwd?: string; shell?: string; input?: string } = {}) {
  const { child, ended } = startFreshet(args, options);
  child.stdin.end(options.input);
  return ended;
}
