import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { pointAtLocalStack } from '../console/deployed/localstack-env.ts';
import { FreshetError } from '../engine/support/errors.ts';

/** The first start installs LocalStack. */
const startMsMax = 10 * 60_000;
/** A command that hangs is ended, so that its error shows how far it had come. */
const commandMsMax = 10 * 60_000;
const stopMsMax = 10_000;

async function isHealthy(endpoint: string | undefined): Promise<boolean> {
  const response = await fetch(`${endpoint}/_localstack/health`).catch(() => undefined);
  return response?.ok ?? false;
}

/** Runs a Node program of the project, aimed at LocalStack, and gives its standard output. */
function node(args: readonly string[], input?: string): Promise<string> {
  const options = {
    env: pointAtLocalStack({ ...process.env }),
    maxBuffer: 2 ** 28,
    timeout: commandMsMax,
    killSignal: 'SIGKILL' as const,
  };
  return new Promise((resolve, reject) => {
    const child = execFile(process.execPath, args, options, (error, stdout, stderr) => {
      if (error)
        reject(new FreshetError(`${args.join(' ')} ${error.killed ? 'did not end' : 'failed'}:\n${stderr.trim()}`));
      else resolve(stdout);
    });
    child.stdin?.end(input);
  });
}

export const cdk = (...args: string[]) => node(['node_modules/aws-cdk/bin/cdk', ...args]);
export const freshet = (args: readonly string[], input?: string) => node(['bin/freshet.js', ...args], input);

/** The rows that `--output jsonl` printed. */
export function rowsOf(jsonl: string): (string | null)[][] {
  return jsonl.split('\n').flatMap((line) => (line.startsWith('{"op"') ? [JSON.parse(line).row] : []));
}

/** LocalStack can hang as it shuts down. Its children end by themselves once it is gone. */
async function stop(server: ChildProcess): Promise<void> {
  if (server.exitCode !== null || !server.kill('SIGTERM')) return;
  const exited = once(server, 'exit');
  void setTimeout(stopMsMax, undefined, { ref: false }).then(() => server.kill('SIGKILL'));
  await exited;
}

/** Starts LocalStack from the project's root, and waits until it answers. */
export async function startLocalStack(): Promise<{ pid: number | undefined; stop: () => Promise<void> }> {
  const { AWS_ENDPOINT_URL: endpoint } = pointAtLocalStack({ ...process.env });
  if (await isHealthy(endpoint)) {
    throw new FreshetError(`LocalStack is running already, at ${endpoint}. Stop it, or set FRESHET_LOCALSTACK_PORT.`);
  }
  const server = spawn('bash', ['localstack/start'], { stdio: ['ignore', 'ignore', 'pipe'] });
  let said = '';
  server.stderr.on('data', (text) => {
    said = `${said}${text}`.slice(-2000);
  });
  await once(server, 'spawn').catch(() =>
    Promise.reject(new FreshetError('LocalStack needs bash. On Windows, use WSL.')),
  );
  process.once('exit', () => server.kill('SIGTERM'));

  for (const deadlineMs = Date.now() + startMsMax; !(await isHealthy(endpoint)); await setTimeout(500)) {
    if (server.exitCode === null && Date.now() < deadlineMs) continue;
    await stop(server);
    throw new FreshetError(said.trim() || 'LocalStack did not start.');
  }
  return { pid: server.pid, stop: () => stop(server) };
}
