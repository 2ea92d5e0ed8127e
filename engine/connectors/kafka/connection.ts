import { reasonOf, type Server } from '../../support/retry.ts';
import type { Services } from '../services.ts';
import type { Broker } from './broker.ts';
import type { ClientSettings } from './client-settings.ts';

export function openBroker(settings: ClientSettings, services: Services): Promise<Broker> {
  return services.driver('kafka', async () => (await import('./driver.ts')).connect(settings, services));
}

function isLasting(error: unknown): boolean {
  const { code, apiId, errors = [], cause } = error as { [key: string]: unknown; errors?: unknown[] };
  const lasting = /AUTHORIZATION|SASL|INVALID_TOPIC|UNSUPPORTED|CERT|SELF_SIGNED|UNABLE_TO_VERIFY/;
  return lasting.test(`${code} ${apiId}`) || [...errors, cause].some((inner) => inner && isLasting(inner));
}

const hangUpNote =
  "A broker also hangs up if 'properties.security.protocol' is not its listener's, or if it lacks a client's certificate.";

export function kafkaServer({ servers }: ClientSettings, services: Services): Server {
  return {
    name: `Kafka at ${servers}`,
    services,
    isRetryable: (error) => !isLasting(error) && !reasonOf(error).includes('requires TLS'),
    noteOn: (reason) => (/Connection closed|before secure TLS/.test(reason) ? hangUpNote : undefined),
    hint: "Check the table's security properties, and what its user may do.",
  };
}
