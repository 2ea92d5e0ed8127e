import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';

export const ports = {
  kafka: 19092,
  'schema-registry': 18081,
  opensearch: 19200,
  postgres: 15432,
  mariadb: 13306,
  ferretdb: 17017,
  'iceberg-rest': 18181,
  llama: 18080,
  hdfs: 19870,
  flume: 14141,
  hbase: 16110,
};

for (const name of Object.keys(ports)) ports[name] += Number(process.env.FRESHET_SERVICES_PORT_OFFSET ?? 0);

export const brokers = `127.0.0.1:${ports.kafka}`;
export const registryUrl = `http://127.0.0.1:${ports['schema-registry']}/apis/ccompat/v6`;
export const searchUrl = `http://127.0.0.1:${ports.opensearch}`;

function listens(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

/** Starts a server on a data folder of its own, with these files in it. It can be killed, and started on that folder again. */
export async function startServer(name: keyof typeof ports, { port = ports[name], files = {} } = {}) {
  if (await listens(port)) throw new Error(`Port ${port} is in use, and the tests need it for ${name}.`);
  execFileSync(`services/${name}`, ['--install']);
  const folder = mkdtempSync(join(tmpdir(), `freshet-${name}-`));
  const data = join(folder, 'data');
  chmodSync(folder, 0o755);
  mkdirSync(data);
  for (const [file, text] of Object.entries<string>(files)) writeFileSync(join(data, file), text);
  let child: ReturnType<typeof spawn>;

  async function start() {
    child = spawn(`services/${name}`, [String(port), data], { stdio: ['ignore', 'ignore', 'pipe'], detached: true });
    let said = '';
    child.stderr.on('data', (text) => {
      said = `${said}${text}`.slice(-2000);
    });
    for (; !(await listens(port)); await setTimeout(250))
      if (child.exitCode !== null) throw new Error(`${name} ended: ${said}`);
  }

  /** PostgreSQL is many processes, so the whole group goes. */
  async function kill() {
    if (child.exitCode !== null || child.signalCode !== null) return;
    process.kill(-child.pid, 'SIGKILL');
    await once(child, 'close');
  }

  await start();
  return { start, kill, stop: () => kill().then(() => rmSync(folder, { recursive: true })) };
}

export async function tool(
  name: 'python' | 'iceberg-python' | 'kafka-java' | 'hbase-java',
  ...args: string[]
): Promise<string> {
  return (await promisify(execFile)(`services/${name}`, args, { maxBuffer: 2 ** 26 })).stdout.trim();
}
