import type { Services } from '../../engine/connectors/services.ts';

/** The drivers that a model stands in for, and the module through which each is loaded. */
const modelModules = { kafka: 'kafka/source.ts', mongodb: 'mongodb/sink.ts', sql: 'jdbc/postgres.ts' };

function notFound(path: string): Error {
  return Object.assign(new Error(`Cannot find module '${path}'`), { code: 'ERR_MODULE_NOT_FOUND' });
}

/** A function's services, when its bundle leaves these modules out. Reaching for one fails as its `import()` would. */
export function withoutModules(services: Services, leftOut: readonly string[]): Services {
  const find = (module: string) => leftOut.find((path) => path.endsWith(module));
  const models = { ...services.models };
  for (const [name, module] of Object.entries(modelModules)) {
    const path = find(module);
    if (!path) continue;
    Object.defineProperty(models, name, {
      get() {
        throw notFound(path);
      },
    });
  }
  const [table, secrets] = [find('dynamodb/sink.ts'), find('secrets-client.ts')];
  return {
    ...services,
    models,
    ...(table && { dynamodb: () => Promise.reject(notFound(table)) }),
    ...(secrets && { secret: () => Promise.reject(notFound(secrets)) }),
  };
}
