import { FreshetError, messageOf } from '../../types/errors.ts';
import type { Services } from '../services.ts';

export function errorName(error: unknown): string {
  return error instanceof Error ? error.name : '';
}

export function httpStatusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

const hints: readonly (readonly [RegExp, string])[] = [
  [/Credentials|InvalidAccessKey|UnrecognizedClient|ExpiredToken/, 'Log in to AWS, or set AWS_PROFILE.'],
  [/Region is missing/, 'Set AWS_REGION.'],
  [/AccessDenied|Forbidden/, 'Give these credentials access to it.'],
  [/NoSuchBucket|ResourceNotFound/, 'Check its name and region, or create it.'],
  [/ECONNREFUSED|ENOTFOUND|Timeout/, 'Check the network and the endpoint. If it is LocalStack, start it.'],
];

/** `doing` completes the sentence "Could not …". */
export function awsFailure(doing: string, error: unknown): FreshetError {
  if (error instanceof FreshetError) return error;
  const code = (error as { code?: string } | undefined)?.code ?? '';
  const reason = messageOf(error) || code || errorName(error);
  const hint = hints.find(([sign]) => sign.test(`${errorName(error)} ${code} ${reason}`))?.[1];
  return new FreshetError(`Could not ${doing}: ${reason}`, { hint, cause: error });
}

const resendsMax = 10;

/** For batch calls that succeed while some entries fail. `send` gives the entries that did not go through. */
export async function sendUntilDone<Entry>(
  entries: readonly Entry[],
  send: (entries: readonly Entry[]) => Promise<readonly Entry[]>,
  context: { readonly doing: string; readonly services: Pick<Services, 'sleep'> },
): Promise<void> {
  let left = entries;
  for (let fruitless = 0; ; ) {
    const failed = await send(left);
    if (failed.length === 0) return;
    fruitless = failed.length < left.length ? 0 : fruitless + 1;
    if (fruitless > resendsMax) {
      throw new FreshetError(`Could not ${context.doing}: ${failed.length} entries were refused ${resendsMax} times.`, {
        hint: 'It is most likely throttled. Raise its capacity.',
      });
    }
    left = failed;
    await context.services.sleep(Math.min(1000, 50 * 2 ** fruitless));
  }
}
