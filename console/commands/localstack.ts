import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../engine/embedded/package-root.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { say } from '../terminal.ts';

/** Runs LocalStack in the foreground or, with `env`, prints what aims a shell at it. */
export async function localstack({ env }: { env?: boolean }): Promise<void> {
  const folder = join(packageRoot(), 'localstack');
  if (env) {
    process.stdout.write(readFileSync(join(folder, 'client.env')));
    return;
  }
  const server = spawn('bash', [join(folder, 'start')], { stdio: 'inherit' });
  await once(server, 'spawn').catch(() =>
    Promise.reject(new FreshetError('LocalStack needs bash. On Windows, use WSL.')),
  );
  say('Starting LocalStack. To aim another terminal at it, run: eval "$(npx freshet localstack --env)"');
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => server.kill('SIGTERM'));
  const [status] = await once(server, 'exit');
  process.exitCode = status ?? 0;
}
