import { answerTimeoutOf, type DriverServices, RefusedForNow, type Server, withRetry } from './retry.ts';

const defaultTimeoutMs = 30_000;

async function send({ url, method, headers, body, insecure, timeoutMs: timeout }: HttpRequest): Promise<HttpReply> {
  const { request } = await (url.startsWith('https:') ? import('node:https') : import('node:http'));
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, headers, timeout, rejectUnauthorized: !insecure }, (response) => {
      const status = response.statusCode ?? 0;
      const { 'retry-after': retryAfter, location } = response.headers;
      response
        .toArray()
        .then((chunks) => resolve({ status, retryAfter, location, text: Buffer.concat(chunks).toString() }), reject);
    });
    outgoing.on('timeout', () => outgoing.destroy(new Error(`there was no answer within ${timeout} ms`)));
    outgoing.on('error', reject).end(body);
  });
}

export function isRetryableStatus(status: number): boolean {
  return status >= 500 || status === 429 || status === 408;
}

/** The header holds seconds or a date. */
function waitMsOf({ retryAfter = '' }: HttpReply, nowMs: number): number {
  const waitMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - nowMs;
  return Math.max(0, waitMs || 0);
}

/** One attempt. An answer that asks for another is thrown. */
export async function exchange(services: DriverServices, request: HttpRequest): Promise<HttpReply> {
  const timeoutMs = answerTimeoutOf(services, request.timeoutMs ?? defaultTimeoutMs);
  const driver = await services.driver('http', async () => send);
  const reply = await driver({ ...request, timeoutMs });
  if (!isRetryableStatus(reply.status)) return reply;
  const waitMs = waitMsOf(reply, services.nowMs());
  const wish = waitMs > 0 ? `asked for a pause of ${Math.ceil(waitMs / 1000)} s, and ` : '';
  throw new RefusedForNow(`it ${wish}answered ${reply.status} ${reply.text.slice(0, 200)}`, waitMs);
}

export function httpServer(name: string, services: DriverServices): Server {
  return {
    name,
    services,
    isRetryable: (error) => !/CERT|SELF_SIGNED|UNABLE_TO_VERIFY|^ERR_INVALID|EPROTO/.test(codeOf(error)),
    hint: "Check the address, and the server's certificate. NODE_EXTRA_CA_CERTS adds an authority of your own.",
  };
}

function codeOf(error: unknown): string {
  return String((error as { code?: unknown }).code);
}

export function fetchWithRetry(
  services: DriverServices,
  what: { server: string; doing: string },
  request: HttpRequest,
) {
  return withRetry(httpServer(what.server, services), what.doing, () => exchange(services, request));
}

export interface HttpRequest {
  readonly url: string;
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
  /** Takes any certificate. */
  readonly insecure?: boolean;
  readonly timeoutMs?: number;
}

export interface HttpReply {
  readonly status: number;
  readonly text: string;
  readonly retryAfter?: string | undefined;
  readonly location?: string | undefined;
}
