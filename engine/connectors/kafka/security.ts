import { createSecureContext, type ConnectionOptions as TlsOptions } from 'node:tls';
import type { SASLOptions } from '@platformatic/kafka';
import { FreshetError, messageOf } from '../../support/errors.ts';
import type { Services } from '../services.ts';
import { readNamedFile } from '../shared/format-io.ts';
import type { ClientSettings, TlsSettings } from './client-settings.ts';

/** Kafka's properties often hold PEM on one line, which OpenSSL does not read. */
function pemOf(text: string | undefined): string | undefined {
  return text?.replace(/\s*(-----(?:BEGIN|END) [A-Z ]+-----)\s*/g, '\n$1\n');
}

/** Met only while connecting, a key that cannot be opened would pass for a broker that is down. */
function requireUsable(options: TlsOptions): TlsOptions {
  try {
    createSecureContext(options);
    return options;
  } catch (error) {
    throw new FreshetError(`The key or certificate for Kafka cannot be used: ${messageOf(error)}.`, {
      hint: "Check the options under 'properties.ssl.'. A key store holds a key and its certificate, and may need a password.",
    });
  }
}

export async function tlsOptions(tls: TlsSettings, services: Services): Promise<TlsOptions> {
  const { authoritiesFile, keyFile, passphrase } = tls;
  const stored = keyFile && (await readNamedFile(keyFile.path, services));
  return requireUsable({
    ca: authoritiesFile ? await readNamedFile(authoritiesFile, services) : pemOf(tls.authorities),
    ...(keyFile?.type === 'PKCS12'
      ? { pfx: stored }
      : { key: stored ?? pemOf(tls.key), cert: stored ?? pemOf(tls.certificate) }),
    passphrase,
    ...(!tls.checksHostName && { checkServerIdentity: () => undefined }),
  });
}

function jaasValue(config: string, name: string): string {
  const match = new RegExp(`\\b${name}\\s*=\\s*(?:(["'])((?:\\\\.|(?!\\1).)*)\\1|([^\\s;]+))`).exec(config);
  if (match) return (match[2] ?? match[3]).replace(/\\(["'\\])/g, '$1');
  throw new FreshetError(`The option 'properties.sasl.jaas.config' has no ${name}.`, {
    hint: `Add ${name}="…" before its semicolon.`,
  });
}

export function saslOptions({ login, jaasConfig = '', servers }: ClientSettings, services: Services) {
  if (login === undefined) return undefined;
  if (login !== 'AWS_MSK_IAM') {
    const [username, password] = [jaasValue(jaasConfig, 'username'), jaasValue(jaasConfig, 'password')];
    return { mechanism: login, username, password } satisfies SASLOptions;
  }
  const region = /\.kafka(?:-serverless)?\.([\w-]+)\.amazonaws\./.exec(servers)?.[1] ?? services.variable('AWS_REGION');
  if (!region) throw new FreshetError("The cluster's region is not known.", { hint: 'Set AWS_REGION.' });
  const token = async () => (await import('./msk-token.ts')).mskToken(region);
  return { mechanism: 'OAUTHBEARER', token } satisfies SASLOptions;
}
