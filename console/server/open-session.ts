import { FreshetError, type Place } from '../../engine/support/errors.ts';
import { ConsoleSession, type ConsoleSessionOptions } from '../session/console-session.ts';

function refuseModule(_path: string, at: Place): never {
  throw new FreshetError(
    "CREATE FUNCTION, CONNECTOR and FORMAT are not supported in the server's sessions, where their code could halt the server.",
    {
      at,
      hint: 'Put the statements in a job file, and start it with `freshet run --detach`.',
    },
  );
}

/** A session plans in the server's own process, so it loads none of the user's code. */
export function openSession(options: ConsoleSessionOptions): Promise<ConsoleSession> {
  return ConsoleSession.open({ ...options, loadModule: refuseModule });
}
