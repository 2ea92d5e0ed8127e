// The server runs code for whoever can reach it. These rules keep that to its own user, and away from other web pages.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { MiddlewareHandler } from 'hono';
import { FreshetError } from '../../engine/support/errors.ts';
import { HttpError } from './api.ts';

export interface Access {
  /** The address that the server listens on. */
  readonly host: string;
  readonly token?: string;
}

const tokenLengthMin = 16;

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

export function checkAccess({ host, token }: Access): void {
  const hint = 'Set FRESHET_TOKEN to a long secret, such as `openssl rand -hex 24` prints.';
  if (token === undefined && !isLoopback(host))
    throw new FreshetError(`The server runs code, so on ${host} it needs a token.`, { hint });
  if (token !== undefined && token.length < tokenLengthMin)
    throw new FreshetError(`The token is shorter than ${tokenLengthMin} characters.`, { hint });
}

/** A foreign Host on loopback is a page whose name was pointed here. A foreign Origin is a page that calls across. */
export function sameSiteOnly(access: Access): MiddlewareHandler {
  return ({ req: request }, next) => {
    const host = request.header('host') ?? new URL(request.url).host;
    if (isLoopback(access.host) && !isLoopback(host.replace(/:\d+$/, '')))
      throw new HttpError(403, `The host ${host} is not this server.`, 'Reach it as localhost or 127.0.0.1.');
    const origin = request.header('origin');
    if (origin !== undefined && origin !== `http://${host}` && origin !== `https://${host}`)
      throw new HttpError(403, `Requests from pages of ${origin} are refused.`);
    return next();
  };
}

export function tokenRequired({ token }: Access): MiddlewareHandler {
  const digest = (text: string) => createHash('sha256').update(text).digest();
  return (context, next) => {
    const given = /^Bearer +(.+)$/i.exec(context.req.header('authorization') ?? '')?.[1] ?? '';
    if (token === undefined || timingSafeEqual(digest(given), digest(token))) return next();
    context.header('WWW-Authenticate', 'Bearer');
    const hint = 'Send it as `Authorization: Bearer TOKEN`. The command line takes it from FRESHET_TOKEN.';
    throw new HttpError(401, given ? 'The token is wrong.' : 'This server needs a token.', hint);
  };
}
