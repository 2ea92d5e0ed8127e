import { realServices } from '../engine/connectors/real-services.ts';
import type { Services } from '../engine/connectors/services.ts';
import { FreshetError } from '../engine/support/errors.ts';

function refuse(): Promise<never> {
  // Tables have stand-ins, so only a format that is given bytes can ask for a server.
  const hint = "Give the record's `row` in place of its bytes.";
  return Promise.reject(
    new FreshetError('These bytes need a schema registry, and a test opens no connection.', { hint }),
  );
}

const client = async () => ({ send: refuse });

/** What a test lends to connectors and formats. It reaches no server, secret or environment variable. */
export function offlineServices(nowMs: () => number, drivers: Readonly<Record<string, unknown>> = {}): Services {
  const { sleep, print } = realServices();
  return {
    nowMs,
    sleep,
    print,
    variable: () => undefined,
    secret: refuse,
    driver: async <Driver>(name: string) => (drivers[name] as Driver | undefined) ?? refuse(),
    s3: client,
    kinesis: client,
    dynamodb: client,
  };
}
