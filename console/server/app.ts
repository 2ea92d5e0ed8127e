import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { secureHeaders } from 'hono/secure-headers';
import { packageRoot } from '../../engine/embedded/package-root.ts';
import { explainError, FreshetError } from '../../engine/support/errors.ts';
import type { DeployedJobs } from '../deployed/watch.ts';
import type { Jobs } from '../jobs/jobs.ts';
import { say } from '../terminal.ts';
import { Api, HttpError } from './api.ts';
import type { Sessions } from './gateway/sessions.ts';
import { type Access, checkAccess, sameSiteOnly, tokenRequired } from './guard.ts';
import { checkpointRoutes } from './routes/checkpoints.ts';
import { clusterRoutes } from './routes/cluster.ts';
import { gatewayRoutes } from './routes/gateway.ts';
import { jobRoutes } from './routes/jobs.ts';
import { pageRoutes } from './routes/pages.ts';
import { uploadRoutes } from './routes/uploads.ts';
import { workbenchRoutes } from './routes/workbench.ts';

export interface AppParts extends Access {
  readonly jobs: Jobs;
  readonly sessions: Sessions;
  readonly deployed?: DeployedJobs;
}

const requestBytesMax = 8 * 2 ** 20;
const mediaTypes: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** No script but our own files can run. The editor writes its styles into the page. */
const contentSecurityPolicy = {
  defaultSrc: ["'self'"],
  styleSrc: ["'self'", "'unsafe-inline'"],
  imgSrc: ["'self'", 'data:'],
  baseUri: ["'none'"],
  frameAncestors: ["'none'"],
};

async function asset(name: string): Promise<Response> {
  const content = await readFile(join(packageRoot(), 'dist/ui', name)).catch(() => {
    throw new HttpError(404, `There is no file ${name}.`);
  });
  return new Response(content, { headers: { 'content-type': mediaTypes[extname(name)], 'cache-control': 'no-cache' } });
}

export function createApp(parts: AppParts): Hono {
  checkAccess(parts);
  const { jobs, sessions, deployed } = parts;
  const { version } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));
  const app = new Hono({ getPath: ({ url }) => new URL(url).pathname.replace(/^\/v[1-4](?=\/)/, '') });

  app.use(secureHeaders({ contentSecurityPolicy, strictTransportSecurity: false }), sameSiteOnly(parts));
  // The UI's files hold no data, and must load so that they can ask for the token.
  app.get('/', () => asset('index.html'));
  app.get('/ui/:name{[\\w-]+\\.(?:js|css|svg)}', ({ req }) => asset(req.param('name')));
  const refuseSize = () => {
    throw new HttpError(413, `A request may have ${requestBytesMax / 2 ** 20} MB at most.`);
  };
  app.use(tokenRequired(parts), bodyLimit({ maxSize: requestBytesMax, onError: refuseSize }));

  const api = new Api(app);
  clusterRoutes(api, jobs, version);
  jobRoutes(api, jobs);
  checkpointRoutes(api, jobs);
  uploadRoutes(api, jobs);
  gatewayRoutes(api, sessions, version);
  pageRoutes(api, jobs, deployed);
  workbenchRoutes(api, jobs, sessions);
  api.route('GET /openapi.json', 'This document', () => api.document(version));

  app.notFound((context) => {
    const { method, path } = context.req;
    return context.json({ errors: [`There is no route ${method} ${path}. /openapi.json lists the routes.`] }, 404);
  });
  app.onError((error, context) => {
    if (error instanceof FreshetError)
      return context.json({ errors: [explainError(error)] }, error instanceof HttpError ? error.status : 400);
    say(error.stack ?? error.message);
    return context.json({ errors: [`Internal server error: ${error.message}`] }, 500);
  });
  return app;
}
