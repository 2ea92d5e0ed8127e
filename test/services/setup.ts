import { startServer } from './servers.ts';

export default async function setup() {
  if (process.env.FRESHET_SERVICES_RUNNING) return undefined;
  const names = ['kafka', 'schema-registry', 'opensearch', 'postgres', 'mariadb'] as const;
  const outcomes = await Promise.allSettled(names.map((name) => startServer(name)));
  const stop = () => Promise.all(outcomes.map((outcome) => outcome.value?.stop()));
  const failure = outcomes.find(({ status }) => status === 'rejected');
  return failure ? stop().then(() => Promise.reject(failure.reason)) : stop;
}
