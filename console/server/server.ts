import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { FreshetError, messageOf } from '../../engine/support/errors.ts';
import { codeOf } from '../../engine/support/files.ts';
import type { DeployedJobs } from '../deployed/watch.ts';
import { Jobs } from '../jobs/jobs.ts';
import { warn } from '../terminal.ts';
import { createApp } from './app.ts';
import { Sessions } from './gateway/sessions.ts';
import { type Access, checkAccess } from './guard.ts';

export interface ServerOptions extends Access {
  readonly port: number;
  readonly folder: string;
  readonly deployed?: DeployedJobs;
}

export interface RunningServer {
  readonly url: string;
  readonly jobs: Jobs;
  close(): Promise<void>;
}

export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { host, port, folder } = options;
  checkAccess(options);
  // The port is taken first, so that no job starts under a server that then cannot.
  const server = createServer().listen(port, host);
  await once(server, 'listening').catch((error) => {
    const reason = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw new FreshetError(`Could not listen on port ${port} of ${host}: ${reason}.`, {
      hint: 'Choose another with --port.',
    });
  });
  const opening = Jobs.open(folder, warn).then((jobs) => {
    const sessions = new Sessions(jobs);
    return { jobs, sessions, app: createApp({ ...options, jobs, sessions }) };
  });
  const answer = async (request: Request, bindings: object) => (await opening).app.fetch(request, bindings);
  server.on('request', getRequestListener(answer));
  const { jobs, sessions } = await opening.catch((error) => {
    server.close().closeAllConnections();
    throw error;
  });
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    jobs,
    async close() {
      server.close().closeAllConnections();
      sessions.closeAll();
      await jobs.close();
    },
  };
}
