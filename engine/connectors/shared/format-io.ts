import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { FormatIo } from '../../formats/format.ts';
import { FreshetError, messageOf } from '../../support/errors.ts';
import { registeredCode } from '../program.ts';
import type { Services } from '../services.ts';

/** Where a function's bundle holds a local file that a table names. */
export function bundledNameOf(path: string): string {
  const { createHash } = process.getBuiltinModule('node:crypto');
  return `file-${createHash('sha256').update(path).digest('hex').slice(0, 16)}`;
}

/** Reads a file that an option names, such as a schema or a certificate. */
export async function readNamedFile(path: string, services: Services): Promise<Buffer> {
  const bundle = services.variable('LAMBDA_TASK_ROOT');
  return readFile(bundle ? join(bundle, bundledNameOf(path)) : path).catch((error) => {
    throw new FreshetError(`Could not read ${path}: ${messageOf(error)}.`, {
      hint: 'A relative path starts from the folder that the command runs in.',
    });
  });
}

export function formatIo(services: Services): FormatIo {
  return {
    fetch: async (what, request) => (await import('../../support/http.ts')).fetchWithRetry(services, what, request),
    glue: async (location) =>
      (await services.driver('glue', () => import('../aws/glue-schemas.ts'))).glueSchemas(services, location),
    readText: async (path) => (await readNamedFile(path, services)).toString(),
    customFormat: (name) => registeredCode(services.program?.formats, 'format', name),
  };
}
